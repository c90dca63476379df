"""Rank-normalised split R-hat and effective sample sizes (Vehtari and others, 2021), and the multivariate
effective sample size (Vats, Flegal and Jones, 2019).

They run on the host, since a run's length changes at every check and each length would compile anew.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy import fft, special

Chains = Float[np.ndarray, "chain draw parameter"]
Series = Float[np.ndarray, "parameter chain draw"]
PerParameter = Float[np.ndarray, " parameter"]
_QUANTILES = np.array([0, 0.05, 0.95, 1])
# Larger work arrays would miss the cache, and each would be fresh pages from the operating system.
_CACHED_VALUES = 60_000


class Diagnostics(NamedTuple):
    """A parameter that never moved, or that has a NaN draw, gets an infinite R-hat and no effective draws."""

    rhat: PerParameter
    ess_bulk: PerParameter
    ess_tail: PerParameter


def diagnose(draws: Chains) -> Diagnostics:
    return Diagnostics(*np.hstack([_diagnose(halves) for halves in _split(draws)]))


def _diagnose(halves: Series) -> Diagnostics:
    flat = halves.reshape(len(halves), -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        bulk, folded, (least, low, high, most) = _normal_scores(flat)
        bulk = bulk.reshape(halves.shape)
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


def quick_ess(draws: Chains) -> PerParameter:
    """The effective sample size without ranks: good enough to steer a warm-up."""
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.concatenate([_ess(halves) for halves in _split(draws)]))


def multivariate_ess(blocks: Iterable[Chains]) -> float:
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


def _split(draws: Chains) -> Iterator[Series]:
    """The halves of the chains, a few parameters at a time."""
    chains, length, parameters = draws.shape
    half, width = length // 2, max(_CACHED_VALUES // (chains * length), 1)
    for start in range(0, parameters, width):
        part = draws[:, : 2 * half, start : start + width].transpose(2, 0, 1)
        yield np.ascontiguousarray(part).reshape(-1, 2 * chains, half)


def _normal_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row: the scores of its values, those of their distances from the median, and its `_QUANTILES`.

    Sorting is faster than `argsort`, so a value carries its index in place of its last bits.
    """
    count = values.shape[1]
    bits, indices = count.bit_length(), np.arange(count)
    marks = np.rint(_QUANTILES * (count - 1)).astype(int)
    scores, quantiles = np.empty((2, *values.shape), np.float32), np.empty((len(marks), len(values), 1))

    def rank(positive: np.ndarray, places: np.ndarray, out: np.ndarray, kind: Any) -> np.ndarray:
        # Positive floats are in the order of their bits.
        packed = np.sort(positive.view(np.int64) & -1 << bits | places, kind=kind)
        order, heights = packed & (1 << bits) - 1, packed >> bits
        edges = np.flatnonzero(np.concatenate([[True], heights[1:] != heights[:-1], [True]]))
        # Ties share the score of their mean rank.
        out[order] = np.repeat(_scores_by_double_rank(count)[edges[:-1] + edges[1:] - 1], np.diff(edges))
        return order

    for index, row in enumerate(values.astype(float, copy=False)):
        order = rank(np.abs(row - row.min()), indices, scores[0, index], None)
        ordered = row[order]
        quantiles[:, index, 0] = ordered[marks]
        # The distances fall and then rise, and a stable sort only has to merge the two runs.
        rank(np.abs(ordered - ordered[count // 2]), order, scores[1, index], "stable")
    return scores[0], scores[1], quantiles


@lru_cache(maxsize=1)
def _scores_by_double_rank(count: int) -> np.ndarray:
    return special.ndtri((np.arange(2 * count) / 2 + 5 / 8) / (count + 1 / 4)).astype(np.float32)


def _centred(series: Series) -> tuple[Series, PerParameter, PerParameter]:
    """Each chain about its own mean; the variance within the chains; and the pooled variance."""
    _, chains, length = series.shape
    means = series @ np.full(length, 1 / length, series.dtype)
    centred = series - means[..., None]
    flat = centred.reshape(len(series), -1)
    scatter = np.vecdot(flat, flat) / (chains * length)
    return centred, scatter * length / (length - 1), scatter + means.var(axis=1, ddof=1)


def _rhat(series: Series) -> PerParameter:
    _, within, pooled = _centred(series)
    return np.sqrt(pooled / within)


def _autocovariance(centred: Series) -> Float[np.ndarray, "parameter lag"]:
    parameters, chains, length = centred.shape
    if length <= chains:
        # For many short chains a matrix product beats the transforms. The reshape shifts row i by i places.
        padded = np.zeros((parameters, length + 1, 2 * length), centred.dtype)
        padded[:, :length, :length] = centred.mT @ centred
        sheared = padded.reshape(parameters, -1)[:, : length * (2 * length + 1)].reshape(
            parameters, length, -1
        )
        return sheared[..., :length].sum(axis=1) / (chains * length)
    size = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(centred, size)
    return fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), size)[:, :length] / length


def _ess(series: Series) -> PerParameter:
    _, chains, length = series.shape
    centred, within, pooled = _centred(series)
    correlation = 1 - (within[:, None] - _autocovariance(centred)) / pooled[:, None]
    correlation[:, 0] = 1
    pairs = correlation[:, : length // 2 * 2].reshape(len(series), -1, 2).sum(axis=2)
    # Geyer's initial monotone sequence.
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=1).sum(axis=1) - 1
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))
