"""How far a signal scatters about its expectation: sd² = (cv · μ · (μ / reference)^(θ - 1))² + floor²."""

import warnings
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float

from qpub_jax.model.kinetics.replicates import Sample, injection_variance, without_copies

_ASSUMED_CV = 0.2
_ASSUMED_INJECTION = 0.05
_SMALLEST_CV = 0.003
_EXPONENTS = np.linspace(1, 0.5, 11)
_OUTLIER = 3.5**2
_FIT_POINTS = 4000
# In log-likelihood, what an exponent or a floor must gain to be believed.
_COST_OF_TERM = 3.0

Source = Literal["technical replicates", "biological replicates", "smoothness in time", "an assumption"]


@dataclass(frozen=True, eq=False)
class Noise:
    source: Source
    cv: float
    """Of a signal as strong as `reference`."""
    exponent: float
    floor: float
    reference: float
    injection: float
    """The sd of the log scale that all signals of one injection share."""
    own: Float[np.ndarray, " species"]
    """Each species' variance over the law's, shrunk towards 1."""

    def variance(self, mean: Float[np.ndarray, "species time"]) -> Float[np.ndarray, "species time"]:
        law = self.cv**2 * _shape(np.abs(mean), self.exponent, self.floor / self.cv, self.reference)
        # The strongest signals lie beyond most of the points that set the exponent.
        return np.maximum(law * self.own[:, None], (max(self.cv / 3, _SMALLEST_CV) * mean) ** 2)


class _Scatter(NamedTuple):
    """Flat arrays: squared deviations that estimate a signal's variance, and their degrees of freedom."""

    species: np.ndarray
    mean: np.ndarray
    square: np.ndarray
    freedom: np.ndarray


def estimate_noise(found: list[Sample]) -> Noise:
    """From the closest repeats that the data have. The other two sources overstate the noise a little."""
    species = found[0].signals.shape[1]
    injection = injection_variance(found)
    injection_sd = _ASSUMED_INJECTION if injection is None else injection**0.5
    sources: dict[Source, list[_Scatter]] = {
        "technical replicates": [_between(sample.distinct[..., 1:]) for sample in found],
        "biological replicates": [_between(stack) for stack in _matched_samples(found)],
        "smoothness in time": [_about_curve(sample) for sample in found],
    }
    for source, parts in sources.items():
        if sum(part.freedom.sum() for part in parts) >= 6:
            return _fit(
                source, _Scatter(*map(np.concatenate, zip(*parts, strict=True))), species, injection_sd
            )
    return Noise("an assumption", _ASSUMED_CV, 1.0, 0.0, 1.0, injection_sd, np.ones(species))


def _shape(mean: np.ndarray, exponent: float, floor: float, reference: float) -> np.ndarray:
    return reference**2 * (mean / reference) ** (2 * exponent) + floor**2


def _flatten(mean: np.ndarray, square: np.ndarray, freedom: np.ndarray) -> _Scatter:
    usable = np.asarray((mean > 0) & (freedom > 0) & np.isfinite(square))
    usable[0] = False
    return _Scatter(np.nonzero(usable)[0], mean[usable], square[usable], freedom[usable].astype(float))


def _between(repeats: Float[np.ndarray, "repeat species time"]) -> _Scatter:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        square, freedom = np.nanvar(repeats, axis=0, ddof=1), np.isfinite(repeats).sum(axis=0) - 1
        return _flatten(np.nanmean(repeats, axis=0), square, freedom)


def _matched_samples(found: list[Sample]) -> list[np.ndarray]:
    """Each condition's samples at their common times, without the differences of scale between them."""
    stacks = []
    for condition in dict.fromkeys(sample.condition for sample in found):
        own = [sample for sample in found if sample.condition == condition]
        times = [time for time in own[0].times[1:] if all(time in sample.times for sample in own)]
        stack = without_copies(np.array([sample.mean()[:, np.isin(sample.times, times)] for sample in own]))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            logs = np.log(np.where(stack > 0, stack, np.nan))[:, 1:]
            offsets = np.nanmedian(logs - logs.mean(axis=0), axis=1, keepdims=True)
        stacks.append(stack / np.exp(np.nan_to_num(offsets)))
    return stacks


def _about_curve(sample: Sample) -> _Scatter:
    """Log signals about a polynomial in log time, less the bends that all products share."""
    signals, times = sample.mean()[:, 1:], np.log(sample.times[1:] - sample.times[0])
    complete, spare = np.asarray((signals > 0).all(axis=1)), max(len(times) - 4, 1)
    complete[0] = False
    square = np.full(signals.shape, np.nan)
    if len(times) > 2 and complete.any():
        rough = np.linalg.svd(np.vander(times - times.mean(), len(times) - spare))[0][:, -spare:]
        bends = np.log(signals[complete]) @ rough
        bends -= np.median(bends, axis=0) if len(bends) >= 8 else 0
        square[complete] = np.mean(bends**2, axis=1, keepdims=True) * signals[complete] ** 2
    return _flatten(signals, square, np.full(signals.shape, spare / len(times)))


def _fit(source: Source, scatter: _Scatter, species: int, injection: float) -> Noise:
    reference = float(np.median(scatter.mean))
    _, mean, square, freedom = (field[:: 1 + len(field) // _FIT_POINTS] for field in scatter)

    def trial(exponent: float, floor: float) -> tuple[float, float, float, float]:
        shape = _shape(mean, exponent, floor, reference)
        variance = max(float(np.average(square / shape, weights=freedom)), _SMALLEST_CV**2)
        for _ in range(8):
            clipped = np.minimum(square / shape, _OUTLIER * variance)
            variance = max(float(np.average(clipped, weights=freedom)), _SMALLEST_CV**2)
        loss = freedom @ (np.log(shape * variance) + clipped / variance) / 2
        return loss + _COST_OF_TERM * (int(exponent < 1) + int(floor > 0)), variance, exponent, floor

    floors = [0.0, *np.quantile(mean, [0.01, 0.03, 0.1, 0.2, 0.35, 0.5])]
    _, variance, exponent, floor = min(trial(exponent, floor) for exponent in _EXPONENTS for floor in floors)
    ratio = scatter.square / (variance * _shape(scatter.mean, exponent, floor, reference))
    own = _own_variance(scatter, np.minimum(ratio, _OUTLIER), species)
    cv = variance**0.5
    return Noise(source, float(cv), float(exponent), float(cv * floor), reference, injection, own)


def _own_variance(scatter: _Scatter, ratio: np.ndarray, species: int) -> np.ndarray:
    """Species get their own level only as far as they differ by more than chance."""
    freedom = np.bincount(scatter.species, scatter.freedom, species)
    seen = freedom > 0
    level = np.bincount(scatter.species, scatter.freedom * ratio, species)[seen] / freedom[seen]
    excess = max(float(np.mean((level - 1) ** 2 - 2 / freedom[seen])), 0.0)
    own = np.ones(species)
    own[seen] += (level - 1) * excess / (excess + 2 / freedom[seen])
    return np.maximum(own, 0.25)
