"""How much of the digested substrate the products account for, and whether the fit can be believed."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import position_probability, segments
from qpub_jax.digest.reference import gains, starting_signals, substrate_signals
from qpub_jax.model.base import QUANTILES
from qpub_jax.results.posterior import Posterior

_DRAWS = 200
_SURPRISE = 2.0
_ROUNDING = 1e-6


class Balance(NamedTuple):
    """A column is one sample at one time. Values are shares of the starting substrate."""

    labels: pd.DataFrame
    gained: Float[np.ndarray, "product column"]
    lost: Float[np.ndarray, " column"]
    """NaN where the substrate was not measured."""


class Predictive(NamedTuple):
    """Shares of the positions and times. If the balance is closed, noise puts about 2 % on each side."""

    excess: float
    """The products hold more than the substrate lost, by over two sd of the noise. Nothing explains that."""
    deficit: float
    """They hold less by as much, which undetected peptides explain."""
    typical_imbalance: float
    """The median gap, as a share of the substrate lost."""


def observed_balance(posterior: Posterior) -> Balance:
    """Replicates are averaged. A model may denoise them too."""
    data, digest = posterior.problem.denoised, posterior.digest
    first = [digest.kinetics[data.samples[index].kinetics[0]] for index in data.sample]
    labels = pd.DataFrame(
        {
            "condition": [kinetic.condition for kinetic in first],
            "sample": [kinetic.sample for kinetic in first],
            "time": data.times + [data.samples[index].times[0] for index in data.sample],
        }
    )
    gained = posterior.model.balance_signals(posterior.sample)
    return Balance(labels, gained, np.where(data.measured, data.lost, np.nan))


def balance_table(posterior: Posterior) -> pd.DataFrame:
    """`balance.csv`. Where the substrate is unmeasured, `lost` is the mean over the covered positions."""
    labels, gained, lost = observed_balance(posterior)
    coverage, factors = position_probability(posterior.digest), posterior.some_factors(_DRAWS)
    held = np.stack(
        [np.quantile((factors * column) @ coverage, QUANTILES, axis=0) for column in gained.T], axis=1
    )
    positions = coverage.shape[1]
    table = labels.loc[labels.index.repeat(positions)].reset_index(drop=True)
    table["position"] = np.tile(np.arange(1, positions + 1), len(labels))
    inferred = held[0][:, coverage.any(axis=0)].mean(axis=1)
    table["lost"] = np.where(np.isnan(lost), inferred, lost).repeat(positions)
    table["lost_is"] = np.where(np.isnan(lost), "inferred", "measured").repeat(positions)
    table["median"], table["q05"], table["q95"] = held.reshape(3, -1)
    table["accounted"] = (held[0] / np.where(lost > 0, lost, np.nan)[:, None]).ravel()
    return table


def accounted(posterior: Posterior) -> dict[str, float] | None:
    """The share of the digested residues that is found in the products, over all positions and times."""
    _, gained, lost = observed_balance(posterior)
    known = np.isfinite(lost)
    if not lost[known].sum() > 0:
        return None
    residues = position_probability(posterior.digest).mean(axis=1) * gained[:, known].sum(axis=1)
    shares = posterior.some_factors(2000) @ residues / lost[known].sum()
    return dict(zip(("median", "q05", "q95"), np.quantile(shares, QUANTILES).tolist(), strict=True))


def predictive(posterior: Posterior, digest: Digest) -> Predictive | None:
    """Sets each kinetic's raw signals against their noise. `digest` may be data that were left out."""
    runs, noise = segments(digest, posterior.problem.settings.positions), posterior.problem.denoised.noise
    factors, scores, gaps = posterior.some_factors(20), [], []
    for kinetic, substrate, start in zip(
        digest.kinetics, substrate_signals(digest), starting_signals(digest), strict=True
    ):
        variance = noise.variance(np.nan_to_num(np.vstack([substrate, kinetic.signals])))
        variance = (variance + variance[:, :1])[:, 1:]
        gained, lost = gains(kinetic)[:, 1:], substrate[0] - substrate[1:]
        complete = np.isnan(gained).T @ runs.coverage == 0
        for draw in factors:
            held = (np.nan_to_num(gained).T * draw) @ runs.coverage
            expected = np.where(np.isnan(lost), held @ runs.lengths / runs.lengths.sum(), lost)[:, None]
            spread = (variance[1:].T * draw**2) @ runs.coverage**2 + variance[0, :, None]
            spread += (2 * noise.injection**2 + _ROUNDING**2) * start**2
            usable = (complete & (expected > 0)).repeat(runs.lengths, axis=1)
            gap = (held - expected).repeat(runs.lengths, axis=1)
            scores.append(gap[usable] / np.sqrt(spread.repeat(runs.lengths, axis=1)[usable]))
            gaps.append(np.abs(gap[usable]) / np.broadcast_to(expected, gap.shape)[usable])
    score = np.concatenate(scores)
    if not score.size:
        return None
    return Predictive(
        float(np.mean(score > _SURPRISE)),
        float(np.mean(score < -_SURPRISE)),
        float(np.median(np.concatenate(gaps))),
    )
