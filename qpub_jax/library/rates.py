"""One substrate's first-order rate of loss."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

_MISSED = 0.1
"""The chance that a substrate well above the detection limit is missing from a run."""
_LIMIT_SD = 1.0
_NOT_FIRST_ORDER = 0.1
"""The relative sd of the log loss about a first-order course, since an enzyme tires or saturates."""
_FASTEST, _FLAT_BELOW, _STEPS = 12.0, 0.5, 1200


class Rate(NamedTuple):
    """Per unit of time, and never below 0."""

    median: float
    q05: float
    q95: float
    """Infinite, like the median, where the substrate is gone at its first time after the start."""
    chance_of_none: float
    """The posterior probability that the signal does not fall."""


def estimate_rate(
    times: Float[np.ndarray, " time"],
    log_signal: Float[np.ndarray, " time"],
    variance: Float[np.ndarray, " time"],
    runs: Float[np.ndarray, " time"],
    log_limit: float,
) -> Rate | None:
    """None with too few signals. A time at which none of its `runs` has a signal is censored.

    The starting signal is integrated out, and the rate is on a grid: flat near 0 and log-uniform above.
    """
    if len(times) < 2 or (np.isnan(log_signal[0]) and np.isfinite(log_signal).sum() < 2):
        return None
    times, seen = times - times[0], np.isfinite(log_signal)
    lowest, highest = np.arcsinh(np.array([-2, _FASTEST * times[-1] / times[1]]) / _FLAT_BELOW)
    rates = np.sinh(np.linspace(lowest, highest, _STEPS)) * _FLAT_BELOW / times[-1]
    loss = rates[:, None] * times
    weight = 1 / (variance[seen] + (_NOT_FIRST_ORDER * loss[:, seen]) ** 2)
    starts = log_signal[seen] + loss[:, seen]
    start = (weight * starts).sum(axis=1) / weight.sum(axis=1)
    squares = (weight * (starts - start[:, None]) ** 2).sum(axis=1)
    # A course that no rate fits has more noise than was thought.
    squares /= max(1, squares.min() / max(seen.sum() - 2, 1))
    log_posterior = (np.log(weight).sum(axis=1) - np.log(weight.sum(axis=1)) - squares) / 2
    below = ndtr((log_limit - start[:, None] + loss[:, ~seen]) / _LIMIT_SD)
    by_chance = _MISSED ** np.minimum(runs[~seen], 3)
    log_posterior += np.log(by_chance + (1 - by_chance) * below).sum(axis=1)
    mass = np.exp(log_posterior - log_posterior.max())
    cumulative = (np.cumsum(mass) - mass / 2) / mass.sum()
    median, low, high = np.interp([0.5, 0.05, 0.95], cumulative, rates).clip(0).tolist()
    if seen.sum() == 1:
        median = high = np.inf
    return Rate(median, low, high, float(np.interp(0, rates, cumulative)))
