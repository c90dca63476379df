"""The rate constants of a network in each condition."""

from collections.abc import Sequence

import numpy as np

from qpub_jax.config.simulation import ReactionSettings, SimulationSettings
from qpub_jax.simulate.network import Network, Rates

# Mean lifetimes per digestion if the enzyme were free. Saturation leaves a few percent of the substrate.
SUBSTRATE_TURNOVER = 4.5
PRODUCT_TURNOVER = 3.0
SPLICING_EFFICIENCY = 0.15
CONDITION_SPREAD = 0.7
STRONGEST_FEEDBACK = 0.9


def random_rates(network: Network, settings: SimulationSettings, rng: np.random.Generator) -> list[Rates]:
    """Most of the substrate is digested by the last time, and short peptides last longer."""
    parent = np.array([reaction.parent for reaction in network.reactions])
    size = np.array([len(peptide.sequence) for peptide in network.species]) / len(network.substrate)
    splices = [
        not network.species[reaction.parent].spliced
        and any(network.species[k].spliced for k in reaction.yields)
        for reaction in network.reactions
    ]
    preference = rng.lognormal(0, 0.7, parent.size) * np.where(splices, SPLICING_EFFICIENCY, 1)
    duration = settings.times[-1]
    conditions = []
    for _ in range(settings.conditions):
        weight = preference * rng.lognormal(0, CONDITION_SPREAD, parent.size)
        share = weight / np.bincount(parent, weight)[parent]
        turnover = PRODUCT_TURNOVER * np.sqrt(size) * rng.lognormal(0, 0.5, size.size)
        turnover[0] = SUBSTRATE_TURNOVER * rng.uniform(0.75, 1.25)
        affinity = size * rng.lognormal(0, 0.3, size.size)
        feedback = rng.uniform(0, STRONGEST_FEEDBACK, parent.size)
        conditions.append(Rates(share * turnover[parent] / duration, share * affinity[parent], feedback))
    return conditions


def explicit_rates(reactions: Sequence[ReactionSettings], conditions: int, loaded: float) -> list[Rates]:
    first_order = np.array([np.broadcast_to(reaction.rate, conditions) for reaction in reactions])
    feedback = np.array([np.broadcast_to(reaction.feedback, conditions) for reaction in reactions])
    affinity = np.array([loaded / reaction.km if reaction.km else 0.0 for reaction in reactions])
    return [Rates(first_order[:, k], affinity, feedback[:, k]) for k in range(conditions)]
