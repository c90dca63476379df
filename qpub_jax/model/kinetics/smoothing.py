"""Denoises each product's kinetics with what all products show of how kinetics vary.

Left in, the directions of pure noise would count as equations, and make the balance overconfident.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

ByColumn = Float[np.ndarray, "product column"]

_PRIOR_WEIGHT = 1.0
_NOISE_MARGIN = 1.5
_OUTLIER = 3.0
_ROUNDS = 4
_BLOCK_ENTRIES = 4_000_000


class Smoothed(NamedTuple):
    values: ByColumn
    variance: ByColumn
    """The noise of an observed value, raised for an outlier; the predictive variance of a missing one."""
    freedom: float
    """How many independent values a product's columns hold above the noise."""


def smooth(values: ByColumn, variance: ByColumn, sample: np.ndarray, times: np.ndarray) -> Smoothed:
    """`values` are log signals, NaN where missing. `sample` and `times` say what each column is."""
    missing = np.isnan(values)
    filled = _additive_fill(values)
    noise = np.where(missing, 1e4, variance)
    smooth_prior, unresolved = _smooth_prior(sample, times), np.zeros(values.shape)
    for _ in range(_ROUNDS):
        mean = filled.mean(axis=0)
        scatter = (filled - mean).T @ (filled - mean) / max(len(filled) - 1, 1)
        typical = np.where(missing, 0, np.minimum(noise, 4 * variance)).mean(axis=0)
        levels, modes = np.linalg.eigh(scatter - np.diag(_NOISE_MARGIN * typical))
        share = _PRIOR_WEIGHT / (_PRIOR_WEIGHT + len(filled))
        covariance = (1 - share) * (modes * levels.clip(0)) @ modes.T + share * smooth_prior
        pull, precision = _solve(covariance, noise, filled - mean)
        estimate = mean + pull @ covariance
        unresolved = np.maximum(noise - noise**2 * precision, 0)
        freedom = float(np.mean(np.sum(1 - noise * precision, axis=1)))
        # What the other columns predict of each one, and how far off that may be.
        surprise, leeway = pull / precision, np.maximum(1 / precision - noise, 0)
        noise = np.where(missing, noise, np.maximum(variance, (surprise / _OUTLIER) ** 2 - leeway))
        outlier = noise > variance
        noise = np.where(outlier & ~missing, np.minimum(noise**2 / variance, surprise**2), noise)
        filled = np.where(missing | outlier, estimate, values)
    # Gaps of one product in one sample are filled with one error, which must not average out.
    gaps = missing.astype(float) @ (sample[:, None] == sample)
    kept = np.where(missing | outlier, variance + unresolved * np.maximum(gaps, 1), variance)
    return Smoothed(estimate, kept, freedom)


def _additive_fill(values: ByColumn) -> ByColumn:
    seen = np.isfinite(values)
    known, column = np.nan_to_num(values), np.zeros(values.shape[1])
    for _ in range(5):
        row = (seen * (known - column)).sum(axis=1, keepdims=True) / seen.sum(axis=1, keepdims=True).clip(1)
        column = (seen * (known - row)).sum(axis=0) / seen.sum(axis=0).clip(1)
    return np.where(seen, values, row + column)


def _smooth_prior(sample: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A level, an offset per sample, and curves that are smooth in log time."""
    near = np.exp(-(np.subtract.outer(np.log(times), np.log(times)) ** 2) / (2 * 1.5**2))
    same = sample[:, None] == sample
    return 9 + 0.5 * near + same * (0.25 + 0.25 * near) + 1e-3 * np.eye(len(times))


def _solve(covariance: np.ndarray, noise: ByColumn, offsets: ByColumn) -> tuple[ByColumn, ByColumn]:
    """For each product, (covariance + its noise)⁻¹ times its offsets, and that inverse's diagonal."""
    pull, precision = np.empty_like(noise), np.empty_like(noise)
    block = max(_BLOCK_ENTRIES // covariance.size, 1)
    for start in range(0, len(noise), block):
        rows = slice(start, start + block)
        inverse = np.linalg.inv(covariance + noise[rows, :, None] * np.eye(len(covariance)))
        pull[rows], precision[rows] = (
            np.einsum("pij,pj->pi", inverse, offsets[rows]),
            inverse.diagonal(0, 1, 2),
        )
    return pull, precision
