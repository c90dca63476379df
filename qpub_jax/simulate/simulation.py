"""From settings to a digest and its truth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product as combinations

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.digest.alignment import align, i_as_l
from qpub_jax.digest.data import Digest, Kinetic, Product
from qpub_jax.errors import InputError
from qpub_jax.simulate.explicit_network import explicit_network
from qpub_jax.simulate.kinetics import solve
from qpub_jax.simulate.measurement import SIGNAL_PER_PMOL, measure, titrate
from qpub_jax.simulate.network import Network, Rates, copies
from qpub_jax.simulate.peptide_network import peptide_network, without_twins
from qpub_jax.simulate.random_network import random_network
from qpub_jax.simulate.rates import explicit_rates, random_rates

# Inside the default bounds of the priors, so that a run can always reach the truth.
FACTOR_RANGE = (1e-3, 5e3)


@dataclass(frozen=True, eq=False)
class Simulation:
    """Amounts are free of noise, in pmol, and ordered as the digest's kinetics and products."""

    settings: SimulationSettings
    digest: Digest
    truth: pd.DataFrame
    """`sequence`, `conversion_factor` and `mean_amount` of each detected product."""
    amounts: Float[np.ndarray, "kinetic product time"]
    substrate_amounts: Float[np.ndarray, "kinetic time"]
    undetected: Float[np.ndarray, "kinetic position time"]
    """The amount of each substrate position that sits in undetected fragments."""


def simulate(settings: SimulationSettings) -> Simulation:
    """A digest with known truth.

    Each stage has its own random stream. So with one seed, changing the noise, the replicates or the
    detection keeps the network, the factors and the amounts, and adding conditions keeps the earlier ones.
    """
    growth, speed, biology, response, instrument, dilution = np.random.default_rng(settings.seed).spawn(6)
    network = _network(settings, growth)
    if settings.reactions:
        conditions = explicit_rates(settings.reactions, settings.conditions, settings.loaded)
    else:
        conditions = random_rates(network, settings, speed)
    samples = [sample for rates in conditions for sample in _samples(rates, settings, biology)]
    amounts = settings.loaded * solve(network, samples, settings.times).repeat(settings.replicates, axis=0)
    factors = _factors(network, settings, response)

    lengths = np.array([len(peptide.sequence) for peptide in network.species])
    visible = np.flatnonzero(np.array(network.detectable) & (lengths >= settings.min_length))
    true = (amounts / factors[:, None] * SIGNAL_PER_PMOL)[:, np.r_[0, visible]]
    signals = measure(true, settings, instrument)
    seen = (signals[:, 1:] > 0).any(axis=(0, 2))
    detected = visible[seen]
    if not detected.size:
        raise InputError(
            f"None of the {sum(network.detectable)} simulated products is detected. Lower min_length "
            f"({settings.min_length}) or detection_limit ({settings.detection_limit:g}), or raise the rates."
        )
    digest = Digest(
        substrate=network.substrate,
        products=tuple(network.species[k] for k in detected),
        kinetics=_kinetics(signals[:, 0], signals[:, 1:][:, seen], settings),
        substrate_source="signal" if settings.substrate_signal else "inferred",
        name="simulated",
        layout="simulation",
        titration=titrate(true, settings, dilution)
        if settings.titration and settings.substrate_signal
        else None,
    )
    truth = pd.DataFrame(
        {
            "sequence": digest.sequences,
            "conversion_factor": factors[detected],
            "mean_amount": amounts[:, detected].mean(axis=(0, 2)),
        }
    )
    hidden = np.setdiff1d(np.arange(1, len(network.species)), detected)
    residues = np.array([copies(network.species[k], lengths[0]) for k in hidden]).reshape(-1, lengths[0])
    return Simulation(
        settings, digest, truth, amounts[:, detected], amounts[:, 0], residues.T @ amounts[:, hidden]
    )


def simulate_peptides(
    substrate: str, peptides: Iterable[str], settings: SimulationSettings | None = None
) -> Simulation:
    """Simulated kinetics for real peptides. The fragments needed to balance them stay undetected."""
    given = {"substrate": substrate, "peptides": list(peptides), "length": None, "reactions": None}
    return simulate(
        SimulationSettings.model_validate((settings or SimulationSettings()).model_dump() | given)
    )


def _network(settings: SimulationSettings, rng: np.random.Generator) -> Network:
    if settings.substrate and settings.reactions:
        sequences = [sequence for reaction in settings.reactions for sequence in reaction.products]
        return explicit_network(
            settings.substrate, _aligned(sequences, settings.substrate), settings.reactions
        )
    if settings.substrate and settings.peptides:
        peptides = without_twins(settings.substrate, _aligned(settings.peptides, settings.substrate))
        return peptide_network(settings.substrate, peptides, rng)
    return random_network(settings, rng)


def _aligned(sequences: Iterable[str], substrate: str) -> list[Product]:
    products = []
    distinct = list(dict.fromkeys(sequences))
    for sequence, product in zip(distinct, align(substrate, distinct), strict=True):
        if i_as_l(sequence) == i_as_l(substrate):
            raise InputError(f"{sequence} is the substrate itself. Leave it out of the products.")
        if product is None:
            raise InputError(
                f"{sequence} is neither a piece of the substrate nor two pieces spliced. Correct it or leave "
                "it out."
            )
        products.append(product)
    return products


def _samples(rates: Rates, settings: SimulationSettings, rng: np.random.Generator) -> list[Rates]:
    if settings.samples == 1:
        return [rates]
    scatter = rng.lognormal(0, settings.sample_spread, (settings.samples, rates.first_order.size))
    return [replace(rates, first_order=rates.first_order * row) for row in scatter]


def _factors(
    network: Network, settings: SimulationSettings, rng: np.random.Generator
) -> Float[np.ndarray, " species"]:
    centre = rng.normal(1, 0.5)
    factors = rng.lognormal(centre, settings.factor_spread, len(network.species)).clip(*FACTOR_RANGE)
    factors[0] = 1
    index = {peptide.sequence: k for k, peptide in enumerate(network.species) if network.detectable[k]}
    for sequence, factor in settings.factors.items():
        if sequence not in index:
            raise InputError(f"factors names {sequence}, which is not a product. Correct it or leave it out.")
        factors[index[sequence]] = factor
    return factors


def _kinetics(
    substrate: Float[np.ndarray, "kinetic time"],
    products: Float[np.ndarray, "kinetic product time"],
    settings: SimulationSettings,
) -> tuple[Kinetic, ...]:
    if not settings.substrate_signal:
        substrate = np.full_like(substrate, np.nan)
    times = np.array(settings.times, float)
    counts = (settings.conditions, settings.samples, settings.replicates)
    kinetics = []
    for k, (condition, sample, replicate) in enumerate(combinations(*(range(1, n + 1) for n in counts))):
        # The labels that a reader gives the written files: 2.1 is the first replicate of the second sample.
        parts = [sample] * (settings.samples > 1) + [replicate] * (settings.replicates > 1)
        label = ".".join(map(str, parts)) or "1"
        name = f"cond{condition:0{len(str(settings.conditions))}}"
        kinetics.append(Kinetic(name, str(sample), label, times, products[k], substrate[k]))
    return tuple(kinetics)
