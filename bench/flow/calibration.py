"""Simulation-based calibration: the rank of the truth among the draws, on digests that the model makes.

python -m bench.flow.calibration [--digests 100] [--wrong]
"""

import argparse

import jax
import numpy as np
import pandas as pd
from scipy import special, stats

from qpub_jax.config.inference import ModelSettings, SamplerSettings, StopSettings
from qpub_jax.digest.data import Digest, Origin, Product
from qpub_jax.inference.loop import sample
from qpub_jax.inference.sampling import Sampling
from qpub_jax.model.flow import priors
from qpub_jax.model.flow.model import Flow
from qpub_jax.model.flow.spans import lay_out
from qpub_jax.model.flow.target import Columns, FlowTarget, Known, Signals
from qpub_jax.model.prior import Measured, Prior, PriorDensity
from qpub_jax.model.problem import Problem

SUBSTRATE, SHORTEST, FEWEST, NOISE = "ACDEFGHKLMNP", 4, 8, 0.1
SPANS = [(a, b) for b in range(13) for a in range(b - SHORTEST + 1) if b - a < len(SUBSTRATE)]
START, END = np.array(SPANS).T


def _digest(spans: list[tuple[int, int]]) -> Digest:
    products = (Product(SUBSTRATE[a:b], (Origin(((a + 1, b),)),), (1.0,)) for a, b in spans)
    return Digest(SUBSTRATE, tuple(products), ())


def _target(log_signal: np.ndarray, detected: np.ndarray) -> FlowTarget:
    """Every span that could be detected has a place among the products, so all digests have one shape."""
    spans, origins = lay_out(_digest(SPANS))
    spans.missed[END - 1, END - START - 1] = ~detected
    size = origins.bounds.shape[1]

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(1.0 * values, [(0, 0)] * (values.ndim - 1) + [(0, size - len(SPANS))], mode="edge")

    present, zeros = np.r_[detected, np.zeros(size - len(SPANS))], np.zeros(size)
    level, variance = np.log(np.exp(log_signal).mean(axis=0)), np.full((2, size), NOISE**2)
    signals = Signals(
        padded(log_signal),
        variance,
        present,
        padded(level),
        present,
        padded(END - START),
        *np.array([-3.0, 0]),
    )
    nothing = Measured(zeros, zeros, np.zeros((0, size)))
    known = Known(nothing, zeros, zeros + np.nan, zeros + 1, zeros - 50, zeros + 50, np.zeros(2), zeros)
    columns = Columns(np.array([[1.0, -1], [1, 1]]), np.full(2, 0.5), 0.05 * np.eye(2))
    return FlowTarget(spans, origins, columns, signals, known)


def simulate(rng: np.random.Generator) -> tuple[FlowTarget, np.ndarray]:
    """A draw of the prior with enough products, and the true `values`. Only the yields are the target's."""
    blank = _target(np.zeros((2, len(SPANS))), np.ones(len(SPANS), bool))
    while True:
        position = rng.standard_normal(blank.dim)
        parts, found = blank.split(position), jax.tree.map(lambda leaf: leaf[0], blank.read(position[None]))
        shared, length = priors.Shared(*found.shared), END - START
        shares = special.softmax([shared.composition_odds, shared.neighbour_odds, 0]) ** 0.5
        effects = shares[0] * blank.spans.residues @ parts.composition + shares[1] * parts.neighbours
        deviate = np.array([effects[a:b].sum() for a, b in SPANS]) / np.sqrt(length)
        deviate += (
            shares[0] * priors.LENGTH_TREND_SD * parts.length_trend * np.log(length / priors.TYPICAL_LENGTH)
        )
        deviate += shares[2] * rng.standard_normal(len(SPANS))
        bend = (
            priors.MOST_SKEW
            * np.tanh(shared.skew)
            * (np.sqrt(deviate**2 + priors.SKEW_WIDTH) - np.sqrt(priors.SKEW_WIDTH))
        )
        log_factor = shared.factor_centre + np.exp(shared.log_factor_spread) * (deviate + bend)

        yields = found.yields[:, END - 1, length - 1]
        amount = np.log(yields * found.lost[:, None])
        mean, change = amount.mean(axis=0), np.exp(shared.log_exponent) * (amount[1] - amount[0]) / 2
        mean = mean + NOISE / 2**0.5 * rng.standard_normal(len(SPANS))
        change += NOISE / 2**0.5 * rng.standard_t(priors.DEGREES_OF_FREEDOM, len(SPANS))
        log_signal = mean - log_factor + np.array([-change, change])
        above = np.log(np.exp(log_signal).mean(axis=0)) - blank.signals.typical_level - shared.detection_limit
        chance = special.expit(priors.PROBIT_SLOPE * above / np.exp(shared.log_detection_blur))
        detected = rng.random(len(SPANS)) < special.expit(shared.detection_ceiling) * chance
        if detected.sum() >= FEWEST:
            unseen = 1 - np.mean(yields @ (detected * length)) / len(SUBSTRATE)
            spreads = np.exp([shared.log_site_spread, shared.log_span_spread, shared.log_factor_spread])
            return _target(log_signal, detected), np.r_[np.exp(log_factor[detected]), unseen, spreads]


def ranks(seed: int, draws: int, wrong: bool = False) -> dict[str, float]:
    """Between 0 and 1. The `wrong` density counts the factors' prior nine times."""
    target, truth = simulate(np.random.default_rng(seed))
    if wrong:
        target = target._replace(known=target.known._replace(pooled=9 * target.known.pooled))
    count = int(target.signals.present.sum())
    problem, free = Problem(_digest(SPANS[:count]), ModelSettings(), {}), np.full(count, np.nan)
    vars(problem)["prior"] = Prior(free, free, free, free, PriorDensity(None, None, None))
    stop, devices = StopSettings(max_draws=draws, ess=1e9), jax.local_devices()
    run = Sampling.begin(_Bare(problem, "flow", target), SamplerSettings(chains=2), stop, seed, devices)
    values = np.concatenate(next(sample([run], devices)).draws.thinned(2 * draws))
    rank = (np.sum(values < truth, axis=0) + 0.5) / (len(values) + 1)
    order = np.argsort(target.signals.level[target.signals.present > 0])
    chosen = {"strongest factor": order[-1], "middle factor": order[count // 2], "weakest factor": order[0]}
    return {name: rank[index] for name, index in chosen.items()} | dict(
        zip(target.nuisance, rank[count:], strict=True)
    )


class _Bare(Flow):
    def latent(self, positions: np.ndarray) -> None:
        """There are no kinetics to make tables of."""


def p_values(table: pd.DataFrame) -> pd.DataFrame:
    """Of each quantity's ranks: by Kolmogorov and Smirnov, and by the spread of their normal scores."""
    below = stats.chi2.cdf((stats.norm.ppf(table) ** 2).sum(axis=0), len(table))
    uniform = [stats.kstest(table[name], "uniform").pvalue for name in table]
    return pd.DataFrame({"uniform": uniform, "spread": 2 * np.minimum(below, 1 - below)}, table.columns)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--digests", type=int, default=100)
    parser.add_argument("--draws", type=int, default=128)
    parser.add_argument("--wrong", action="store_true")
    options = parser.parse_args()
    table = pd.DataFrame(
        [ranks(1000 + seed, options.draws, options.wrong) for seed in range(options.digests)]
    )
    print(p_values(table).assign(covered=((table > 0.05) & (table < 0.95)).mean()).round(3).to_string())


if __name__ == "__main__":
    main()
