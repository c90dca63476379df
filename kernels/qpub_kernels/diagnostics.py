"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021), and the multivariate
effective sample size (Vats, Flegal and Jones, 2019).

They run on the host, since a run's length changes at every check and each length would compile anew.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft, special

Draws = Float[np.ndarray, "chain draw parameter"]
Series = Float[np.ndarray, "parameter chain draw"]
PerParameter = Float[np.ndarray, " parameter"]
_QUANTILES = np.array([0, 0.05, 0.5, 0.95, 1])


class Diagnostics(NamedTuple):
    """A parameter that never moved, or that has a NaN draw, gets an infinite R-hat and no effective draws."""

    rhat: PerParameter
    ess_bulk: PerParameter
    ess_tail: PerParameter


def diagnose(draws: Draws) -> Diagnostics:
    halves = _split(draws)
    flat = halves.reshape(len(halves), -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        scores, (least, low, median, high, most) = _normal_scores(flat)
        folded, _ = _normal_scores(np.abs(flat - median))
        bulk = scores.reshape(halves.shape)
        rhat = np.fmax(_rhat(bulk), _rhat(folded.reshape(halves.shape)))
        tails = [_ess(tail.reshape(halves.shape).astype(np.float32)) for tail in (flat <= low, flat >= high)]
        found = rhat, _ess(bulk), np.minimum(*tails)
    valid = np.isfinite(flat).all(axis=1) & (least < most)[:, 0]
    return Diagnostics(
        *(
            np.where(valid & ~np.isnan(values), values, worst).astype(float)
            for values, worst in zip(found, (np.inf, 0, 0), strict=True)
        )
    )


def quick_mixing(draws: Draws) -> tuple[PerParameter, PerParameter]:
    """Split R-hat and effective sample size without ranks: good enough to steer a warm-up."""
    halves = _split(draws)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(_rhat(halves), nan=np.inf), np.nan_to_num(_ess(halves))


def multivariate_ess(blocks: Iterable[Draws]) -> float:
    """From consecutive blocks of equal length, whose means per chain serve as batch means."""
    means: list[np.ndarray] = []
    total, scatter, origin, unit = 0, 0.0, 0.0, 1.0
    for block in blocks:
        if not means:
            origin, unit = block.mean(axis=(0, 1)), block.std(axis=(0, 1)) + np.finfo(float).tiny
        standard = (block - origin) / unit
        means.append(standard.mean(axis=1))
        flat = standard.reshape(-1, block.shape[2])
        total, scatter = total + len(flat), scatter + flat.T @ flat
    batches = np.concatenate(means)
    count, parameters = batches.shape
    if count <= 2 * parameters:
        return 0.0
    mean = batches.mean(axis=0)
    within = np.linalg.slogdet(scatter / total - np.outer(mean, mean)).logabsdet
    between = np.linalg.slogdet(np.atleast_2d(np.cov(batches.T))).logabsdet
    # The log determinant of a sample covariance is biased low, which would overstate the result.
    bias = np.sum(special.digamma((count - 1 - np.arange(parameters)) / 2) - np.log((count - 1) / 2))
    return float(np.nan_to_num(count * np.exp((within - between + bias) / parameters), posinf=0))


def minimum_multivariate_ess(parameters: int, alpha: float, tolerance: float) -> int:
    """How many effective draws make the 1 - `alpha` confidence region `tolerance` of the posterior's size."""
    log_volume = (2 / parameters) * (np.log(2 / parameters) - special.gammaln(parameters / 2)) + np.log(np.pi)
    return round(np.exp(log_volume) * special.chdtri(parameters, alpha) / tolerance**2)


def _split(draws: Draws) -> Series:
    half = draws.shape[1] // 2
    return np.ascontiguousarray(draws[:, : 2 * half].transpose(2, 0, 1)).reshape(draws.shape[2], -1, half)


def _normal_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The normal quantile of each value's rank in its row, ties averaged; and the rows' `_QUANTILES`.

    Sorting is several times faster than `argsort`, so a value carries its index in place of its last bits.
    """
    count, table = values.shape[1], _scores_by_double_rank(values.shape[1])
    bits, indices = count.bit_length(), np.arange(count)
    marks = np.rint(_QUANTILES * (count - 1)).astype(int)
    scores, quantiles = np.empty(values.shape, np.float32), np.empty((len(marks), len(values), 1))
    for index, row in enumerate(values):
        # Positive floats are in the order of their bits.
        packed = np.sort(np.abs(row - row.min(), dtype=float).view(np.int64) >> bits << bits | indices)
        order, heights = packed & (1 << bits) - 1, packed >> bits
        edges = np.flatnonzero(np.r_[True, heights[1:] != heights[:-1], True])
        scores[index, order] = np.repeat(table[edges[:-1] + edges[1:] - 1], np.diff(edges))
        quantiles[:, index, 0] = row[order[marks]]
    return scores, quantiles


@lru_cache(maxsize=1)
def _scores_by_double_rank(count: int) -> np.ndarray:
    return special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4)).astype(np.float32)


def _variances(series: Series) -> tuple[PerParameter, PerParameter]:
    length = series.shape[2]
    within = series.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + series.mean(axis=2).var(axis=1, ddof=1)


def _rhat(series: Series) -> PerParameter:
    within, pooled = _variances(series)
    return np.sqrt(pooled / within)


def _ess(series: Series) -> PerParameter:
    _, chains, length = series.shape
    within, pooled = _variances(series)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(series - series.mean(axis=2, keepdims=True), size)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), size)[:, :length] / length
    correlation = 1 - (within[:, None] - covariance) / pooled[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : length // 2 * 2].reshape(len(series), -1, 2).sum(axis=2)
    # Geyer's initial monotone sequence.
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=1).sum(axis=1) - 1
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
