"""Each condition's products at each time, as one amount with its measurement error."""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from qpub_jax.model.base import AmountCourse


class Pool(NamedTuple):
    """Amounts if every factor were 1. NaN for a product that the condition never measured."""

    condition: str
    time: float
    gained: Float[np.ndarray, " product"]
    error: Float[np.ndarray, " product"]
    scale_error: float
    """The relative sd that all products share."""
    ceiling: Float[np.ndarray, " product"] | None = None
    """As in `AmountCourse`."""

    def amounts(
        self, factors: Float[np.ndarray, "draw product"], rng: np.random.Generator
    ) -> Float[np.ndarray, "draw product"]:
        """The error is log-normal, so that no amount is negative."""
        relative = np.divide(self.error, self.gained, out=np.zeros_like(self.error), where=self.gained > 0)
        own = np.sqrt(np.log1p(relative.clip(max=1) ** 2)) * rng.standard_normal(factors.shape)
        shared = self.scale_error * rng.standard_normal((len(factors), 1))
        return (factors * self.gained * np.exp(own + shared)).clip(max=self.ceiling)


def pools(courses: Sequence[AmountCourse]) -> Iterator[Pool]:
    """Ordered by time and then by condition, as the conditions first appear. The start is left out."""
    conditions = dict.fromkeys(course.kinetic.condition for course in courses)
    filled = [_filled(course) for course in courses]
    for time in sorted({float(time) for course in courses for time in course.kinetic.times[1:]}):
        for condition in conditions:
            own = [c for c in filled if c.kinetic.condition == condition and time in c.kinetic.times[1:]]
            if own:
                yield _pool(condition, time, own)


def _filled(course: AmountCourse) -> AmountCourse:
    """A gap would move the shares of all other products, so it is bridged along the product's own kinetic."""
    gained, noise, times = course.gained.copy(), course.noise.copy(), course.kinetic.times
    gaps = np.isnan(gained[:, 1:])
    gained[:, 0] = 0
    for row in np.flatnonzero(gaps.any(axis=1) & ~gaps.all(axis=1)):
        known = np.isfinite(gained[row])
        for values in (gained, noise):
            values[row] = np.interp(times, times[known], np.nan_to_num(values[row, known]))
    return course._replace(gained=gained, noise=noise)


def _pool(condition: str, time: float, courses: list[AmountCourse]) -> Pool:
    """Technical replicates are averaged first, so that every sample weighs the same."""
    samples: dict[str, list[np.ndarray]] = {}
    for kinetic, gained, noise, *_ in courses:
        column = np.searchsorted(kinetic.times, time)
        samples.setdefault(kinetic.sample, []).append(np.stack([gained[:, column], noise[:, column]]))
    mean, error = _mean([_mean(replicates) for replicates in samples.values()])
    scale_error = np.mean([course.scale_error for course in courses])
    return Pool(condition, time, mean.clip(0), error, float(scale_error), courses[0].ceiling)


def _mean(repeats: list[np.ndarray]) -> Float[np.ndarray, "2 product"]:
    """Of values with their sd. Its error follows from those, or from their scatter if that is larger."""
    values, errors = np.stack(repeats, axis=1)
    count = np.isfinite(values).sum(axis=0).clip(1)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        expected = np.nanmean(np.where(np.isnan(values), np.nan, errors**2), axis=0)
        variance = np.fmax(expected, np.nanvar(values, axis=0, ddof=1))
        return np.stack([np.nanmean(values, axis=0), np.sqrt(np.nan_to_num(variance) / count)])
