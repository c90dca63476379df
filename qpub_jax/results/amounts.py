"""`amounts.csv`: each product's amount in every kinetic, above its background at the start."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.digest.data import Kinetic
from qpub_jax.digest.reference import gains, starting_signals
from qpub_jax.results.calibration import calibration
from qpub_jax.results.posterior import QUANTILES, Posterior

_VALUES_DRAWN = 2e7
_TITRATION_STREAM = 7


class Course(NamedTuple):
    """One kinetic's amounts if every factor were 1."""

    kinetic: Kinetic
    gained: Float[np.ndarray, "product time"]
    noise: Float[np.ndarray, "product time"]
    """The sd of `gained`; 0 under the models that take signals as exact."""
    scale_error: float
    """The relative sd that all products share: the starting signal's and the injection's."""


def courses(posterior: Posterior) -> list[Course]:
    """In the order of the digest's kinetics."""
    found = _exact_courses(posterior) if posterior.problem.linear else _noisy_courses(posterior)
    order = {kinetic: index for index, kinetic in enumerate(posterior.digest.kinetics)}
    return sorted(found, key=lambda course: order[course.kinetic])


def calibrated_factors(posterior: Posterior, count: int) -> Float[np.ndarray, "draw product"]:
    """Draws that carry the titration's error, since every kinetic shares it as it shares the factors."""
    factors = posterior.some_factors(count)
    if posterior.problem.linear or not posterior.problem.trajectories.measured.any():
        return factors
    rng = np.random.default_rng([posterior.job.config.seed, _TITRATION_STREAM])
    return factors * rng.lognormal(0, calibration(posterior.job).error, (len(factors), 1))


def amounts_table(posterior: Posterior) -> pd.DataFrame:
    unit, count, tables = calibration(posterior.job).unit, len(posterior.digest.products), []
    factors = np.array([posterior.statistics[name][:count] for name in ("median", "q05", "q95")])
    factors /= np.median(posterior.unit)
    cells = sum(kinetic.signals.size for kinetic in posterior.digest.kinetics)
    rng = np.random.default_rng(posterior.job.config.seed)
    for kinetic, gained, noise, scale_error in courses(posterior):
        median, *ends = factors[:, :, None] * gained
        if scale_error or noise.any():
            draws = calibrated_factors(posterior, int(np.clip(_VALUES_DRAWN / cells, 200, 2000))).T[:, None]
            own, shared = rng.standard_normal((2, draws.shape[2]))
            amounts = draws * (gained[..., None] + noise[..., None] * own) * np.exp(scale_error * shared)
            ends = list(np.quantile(amounts, QUANTILES[1:], axis=2))
        tables.append(
            pd.DataFrame(
                {
                    "sequence": np.repeat(posterior.digest.sequences, len(kinetic.times)),
                    "condition": kinetic.condition,
                    "replicate": kinetic.replicate,
                    "time": np.tile(kinetic.times, count),
                    "median": median.ravel(),
                    "q05": np.minimum(*ends).ravel(),
                    "q95": np.maximum(*ends).ravel(),
                    "unit": unit,
                }
            )
        )
    return pd.concat(tables, ignore_index=True)


def _exact_courses(posterior: Posterior) -> Iterator[Course]:
    """With a titration all kinetics share its mean rescaled slope, as in R QPuB."""
    scale, starts = calibration(posterior.job), starting_signals(posterior.digest)
    for kinetic, start in zip(posterior.digest.kinetics, starts, strict=True):
        gained = gains(kinetic) / scale.slope(starts.mean() if scale.line else start)
        yield Course(kinetic, gained, np.zeros_like(gained), 0.0)


def _noisy_courses(posterior: Posterior) -> Iterator[Course]:
    scale, data = calibration(posterior.job), posterior.problem.trajectories
    for sample, start, start_error in zip(data.samples, data.start, data.start_error, strict=True):
        slope, injection = scale.slope(start), data.noise.injection / len(sample.distinct) ** 0.5
        for index, signals in zip(sample.kinetics, sample.signals, strict=True):
            kinetic = posterior.digest.kinetics[index]
            signals = signals[:, np.searchsorted(sample.times, kinetic.times)]
            variance = data.noise.variance(signals)[1:]
            noise = np.sqrt(variance + np.nan_to_num(variance[:, :1]))
            noise[:, 0] = 0
            shared = np.hypot(start_error, injection) if data.measured.any() else injection
            gained = signals[1:] - np.nan_to_num(signals[1:, :1])
            yield Course(kinetic, gained / slope, noise / slope, float(shared))
