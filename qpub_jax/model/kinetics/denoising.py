"""Each product's signal at every sample and time, denoised and with its uncertainty.

A column is one sample at one time after the start. Values are over that sample's starting substrate signal.
"""

import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import segments
from qpub_jax.digest.reference import starting_signals
from qpub_jax.model.kinetics.noise import Noise, estimate_noise
from qpub_jax.model.kinetics.replicates import Sample, samples
from qpub_jax.model.kinetics.smoothing import smooth

# Below this share of a product's mean, a signal is too close to its background to be trusted.
_NEGLIGIBLE = 0.01
_UNKNOWN = 1e3
_DISAGREEMENT = 3.5**2
_REWEIGHTINGS = 3


@dataclass(frozen=True, eq=False)
class Denoised:
    samples: list[Sample]
    noise: Noise
    sample: Int[np.ndarray, " column"]
    times: Float[np.ndarray, " column"]
    gained: Float[np.ndarray, "product column"]
    raw_gained: Float[np.ndarray, "product column"]
    """The replicates' mean, denoised only where it is missing."""
    variance: Float[np.ndarray, "product column"]
    lost: Float[np.ndarray, " column"]
    """The share of the substrate that is gone. Where that is unknown, a guess with an enormous variance."""
    lost_variance: Float[np.ndarray, " column"]
    start: Float[np.ndarray, " sample"]
    start_error: Float[np.ndarray, " sample"]
    """Relative. It is common to a sample's columns, so `lost_variance` leaves it out."""
    freedom: float

    @property
    def measured(self) -> np.ndarray:
        """The columns whose substrate loss is known."""
        return self.lost_variance < _UNKNOWN


# The runs of a sweep often share their digest.
@lru_cache(maxsize=1)
def denoise(digest: Digest, gel_error: float) -> Denoised:
    found = samples(digest)
    noise, guesses = estimate_noise(found), starting_signals(digest)
    means, variances = zip(*(_replicate_mean(sample, noise) for sample in found), strict=True)
    start, start_error = np.array(
        [
            (mean[0, 0], variance[0, 0] ** 0.5 / mean[0, 0])
            if mean[0, 0] > 0
            else (guesses[sample.kinetics].mean(), 1.0)
            for sample, mean, variance in zip(found, means, variances, strict=True)
        ]
    ).T
    index = np.concatenate([np.full(len(sample.times) - 1, k) for k, sample in enumerate(found)])
    times = np.concatenate([sample.times[1:] - sample.times[0] for sample in found])
    signal = np.hstack([mean[:, 1:] for mean in means]) / start[index]
    variance = np.hstack([variance[:, 1:] for variance in variances]) / start[index] ** 2
    background = np.nan_to_num(np.column_stack([mean[1:, 0] for mean in means]) / start)
    background_variance = np.nan_to_num(np.column_stack([v[1:, 0] for v in variances]) / start**2)

    usable = np.isfinite(signal[1:]).any(axis=0)
    index, times, signal, variance = index[usable], times[usable], signal[:, usable], variance[:, usable]
    level, spread, freedom = _smoothed(signal[1:], variance[1:], index, times)
    gained = level - background[:, index]
    raw = np.where(np.isnan(signal[1:]), level, signal[1:]) - background[:, index]
    spread += (np.where(background > 0, background_variance, 0) * np.bincount(index, minlength=len(found)))[
        :, index
    ]

    count = np.array([len(sample.distinct) for sample in found])
    lost, lost_variance = 1 - signal[0], variance[0] + noise.injection**2 / count[index]
    start_error = np.hypot(start_error, noise.injection / np.sqrt(count))
    if digest.substrate_source != "signal":
        start_error[:], lost_variance = gel_error, gel_error**2 + noise.injection**2 / count[index]
    known = np.isfinite(lost)
    pool = np.maximum(segments(digest).residues @ gained, 1e-6)
    guess = pool * (abs(lost[known].sum()) / pool[known].sum() if known.any() else 1)
    lost, lost_variance = np.where(known, lost, guess), np.where(known, lost_variance, _UNKNOWN)
    return Denoised(
        found, noise, index, times, gained, raw, spread, lost, lost_variance, start, start_error, freedom
    )


def _replicate_mean(sample: Sample, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """The mean and its variance, which grows where the replicates disagree far beyond the noise."""
    mean, count = sample.mean(), np.isfinite(sample.distinct).sum(axis=0)
    variance = noise.variance(mean)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        if sample.errors is not None:
            # A signal's own error covers its peak alone, so it can only raise what the replicates show.
            # The noise follows the mean, which a doubtful signal has pulled along until it is weighted.
            for _ in range(_REWEIGHTINGS):
                variance = np.fmax(noise.variance(mean), sample.errors**2).clip(1e-300)
                precision = np.isfinite(sample.signals) / variance
                mean = np.nansum(precision * sample.signals, axis=0) / precision.sum(axis=0)
            variance = np.isfinite(sample.signals).sum(axis=0) / precision.sum(axis=0)
        scatter = np.nanvar(sample.distinct, axis=0, ddof=1)
        return mean, np.where(scatter > _DISAGREEMENT * variance, scatter, variance) / count


def _smoothed(
    signal: np.ndarray, variance: np.ndarray, sample: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Smooths log(signal + offset), where the offset keeps zeros and values within the noise finite."""
    level, spread = np.zeros_like(signal), np.zeros_like(signal)
    present = (signal > 0).any(axis=1)
    signal, variance = signal[present].clip(0), variance[present]
    scale = np.nanmean(signal, axis=1, keepdims=True)
    offset = _NEGLIGIBLE * scale
    relative = variance / np.maximum(signal, offset) ** 2
    # A zero may be a peak that was missed, so it says little.
    log_variance = np.where(signal > 0, relative, 1.0).clip(1e-8, 4)
    typical = np.nanmedian(log_variance, axis=1, keepdims=True)
    log_variance = np.where(
        np.isnan(signal) | (signal < offset), np.fmax(log_variance, typical), log_variance
    )
    smoothed = smooth(np.log((signal + offset) / scale), log_variance, sample, times)
    shifted = np.exp(smoothed.values) * scale
    level[present], spread[present] = (shifted - offset).clip(0), shifted**2 * smoothed.variance.clip(max=25)
    return level, spread, smoothed.freedom
