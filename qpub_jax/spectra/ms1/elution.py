"""The chromatographic peaks that each ion could be."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
from jaxtyping import Float, Int
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from qpub_jax.spectra.ms1.ions import BEFORE, Collisions, Ion
from qpub_jax.spectra.ms1.scans import Scans

CANDIDATES = 20
_CELLS = 1_000_000
_MARGIN = 60
"""The seconds by which a peak may reach beyond the times when it is sought."""
_VALLEY = 0.7
"""Two maxima are two peaks if the trace between them falls below this share of the lower one."""
_FOOT = 0.01
"""A peak ends where it falls to this share of its height."""


@dataclass(frozen=True, eq=False)
class Candidates:
    """The largest peaks of each ion, largest first. Times are in seconds, and NaN pads."""

    apex: Float[np.ndarray, "ion candidate"]
    start: Float[np.ndarray, "ion candidate"]
    end: Float[np.ndarray, "ion candidate"]
    width: Float[np.ndarray, "ion candidate"]
    """At half height."""
    area: Float[np.ndarray, "ion candidate"]
    prominence: Float[np.ndarray, "ion candidate"]
    """The share of the height that stands above the valleys."""
    clearness: Float[np.ndarray, "ion candidate"]
    """The height in detection limits, or 0 if the second isotope peak is missing."""
    mass_error: Float[np.ndarray, "ion candidate"]
    """Relative."""

    def typical_width(self) -> float:
        for chosen in (self.clearness[:, 0] > 10, np.isfinite(self.width[:, 0])):
            if chosen.any():
                return float(np.median(self.width[chosen, 0]))
        return 15.0


@dataclass(frozen=True, eq=False)
class Probes:
    """Three peaks of each envelope: the tallest, the second tallest and the one before the envelope."""

    mz: Float[np.ndarray, "ion form 3"]
    low: Float[np.ndarray, "ion form 3"]
    high: Float[np.ndarray, "ion form 3"]
    shares: Float[np.ndarray, "ion form 3"]
    spill: Float[np.ndarray, " ion"]
    """What a like envelope, one isotope lighter, adds to the tallest peak for each unit in the one before."""
    spans: Float[np.ndarray, "ion 2"]


def make_probes(ions: Sequence[Ion], collisions: Collisions) -> Probes:
    """A labelled ion is sought in its lightest and its heaviest form."""
    rows, spill = [], []
    for ion, low, high in zip(ions, collisions.low, collisions.high, strict=True):
        shares = np.pad(ion.shares, (BEFORE, 1))
        before = int(np.argmax(shares >= 0.25 * shares.max())) - 1
        peaks = np.array([*np.argsort(-shares)[:2], before])
        shifts = sorted({0, len(ion.mz) - BEFORE - len(ion.shares)})
        rows.append([[ion.mz[peaks + k], low[peaks + k], high[peaks + k], shares[peaks]] for k in shifts])
        spill.append(shares[ion.tallest + 1] / shares[before + 1])
    mz, low, high, shares = np.array(rows).transpose(2, 0, 1, 3)
    return Probes(mz, low, high, shares, np.array(spill), np.array([ion.span for ion in ions]))


def find_candidates(scans: Scans, probes: Probes, tolerance: float, smoothing: float) -> Candidates:
    """`tolerance` is relative to m/z, and `smoothing` is a Gaussian's sd in seconds."""
    found = np.full((len(fields(Candidates)), len(probes.mz), CANDIDATES), np.nan)
    spans = probes.spans if scans.chromatographic else np.tile([-np.inf, np.inf], (len(probes.mz), 1))
    first, stop = np.searchsorted(scans.times, np.add(spans, [-_MARGIN, _MARGIN]).T)
    step = np.median(scans.durations)
    moments = scans.intensity * scans.mz
    for ions in batches_by_length(stop - first):
        length = int((stop - first)[ions].max())
        index = np.minimum(first[ions, None] + np.arange(length), len(scans.times) - 1)
        low, high = probes.low[ions] * (1 - tolerance), probes.high[ions] * (1 + tolerance)
        heights = scans.chromatograms(
            low.reshape(len(ions), -1), high.reshape(len(ions), -1), first[ions], length
        )
        heights = (
            heights.reshape(*low.shape, length)
            * (np.arange(length) < (stop - first)[ions, None])[:, None, None]
        )
        limits = scans.limits[index]
        trace = _trace(heights, probes.shares[ions], probes.spill[ions], limits)
        row, apex, start, end, width, prominence, height = _peaks(
            trace, max(smoothing / step, 0.7), scans.chromatographic
        )

        def total(values: np.ndarray, at: tuple[np.ndarray, ...] = (row, start, end)) -> np.ndarray:
            sums = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))
            return sums[at[0], at[2] + 1] - sums[at[0], at[1]]

        top = heights[:, :, 0]
        weighted = scans.chromatograms(low[..., 0], high[..., 0], first[ions], length, moments)
        weight = total(top.sum(axis=1) ** 2)
        error = total(((weighted / probes.mz[ions, :, :1] - top) * top).sum(axis=1)) / np.maximum(
            weight, 1e-100
        )
        clearness = height * probes.shares[ions[row], 0, 0] / np.median(limits, axis=1)[row]
        clearness *= total(heights[:, :, 1].sum(axis=1)) > 0
        area = total(trace * scans.durations[index])
        times = [scans.times[index[row, at]] for at in (apex, start, end)]
        values = np.array([*times, width * step, area, prominence, clearness, error])
        real = np.flatnonzero(total((trace > 0).astype(float)) >= (2 if scans.chromatographic else 1))
        order = real[np.lexsort([-area[real], row[real]])]
        rank = np.arange(len(order)) - np.searchsorted(row[order], row[order])
        order, rank = order[rank < CANDIDATES], rank[rank < CANDIDATES]
        found[:, ions[row[order]], rank] = values[:, order]
    return Candidates(*found)


def batches_by_length(lengths: Int[np.ndarray, " ion"], cells: int = _CELLS) -> Iterator[np.ndarray]:
    """Ions of like length, so that padding wastes little and memory stays bounded."""
    order = np.argsort(-lengths, kind="stable")
    order = order[lengths[order] > 0]
    while len(order):
        alike = np.count_nonzero(lengths[order] > lengths[order[0]] // 3)
        count = max(min(cells // lengths[order[0]], max(alike, 50)), 1)
        yield order[:count]
        order = order[count:]


def _trace(heights: np.ndarray, shares: np.ndarray, spill: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """The ion's amount in each scan, as far as its second peak and the peak before it allow."""
    top, second, before = heights.transpose(2, 0, 1, 3)
    top_share, second_share, before_share = shares.transpose(2, 0, 1)[..., None]
    lighter = np.maximum(before - 1.5 * top * before_share / top_share, 0)
    # A twentieth always stays, since the lighter peak may belong to an ion that adds nothing here.
    amount = np.maximum(top - lighter * spill[:, None, None], 0.05 * top) / top_share
    return np.minimum(amount, (second + limits[:, None]) / (0.3 * second_share + 1e-9)).sum(axis=1)


def _peaks(trace: np.ndarray, smoothing: float, chromatographic: bool) -> tuple[np.ndarray, ...]:
    """Row, apex, first and last scan, width in scans, prominence and height of every peak."""
    rows, length = trace.shape
    if not chromatographic:
        zeros, ones = np.zeros(rows, int), np.ones(rows)
        return np.arange(rows), zeros, zeros, zeros + length - 1, ones, ones, trace.mean(axis=1)
    # All rows are searched as one, with a zero on both sides of each and a barrier between them.
    padded = np.pad(gaussian_filter1d(trace, smoothing, axis=1, mode="nearest", truncate=3), ((0, 0), (2, 1)))
    padded[:, 0] = np.finfo(float).max
    flat, stride = padded.ravel(), length + 3
    peaks, properties = find_peaks(flat, height=(0, 1e200), prominence=0)
    prominence = properties["prominences"] / flat[peaks]
    keep = prominence > 1 - _VALLEY
    peaks, prominence = peaks[keep], prominence[keep]
    if not len(peaks):
        return (peaks,) * 7
    marks = np.union1d(peaks, np.arange(rows) * stride)
    lowest = np.repeat(np.minimum.reduceat(flat, marks), np.diff(np.r_[marks, len(flat)]))
    valleys = np.flatnonzero(flat == lowest)
    after = np.searchsorted(valleys, peaks)
    bases = (flat[peaks], valleys[after - 1], valleys[after])
    width = peak_widths(flat, peaks, 0.5, bases)[0]
    left, right = peak_widths(flat, peaks, 1 - _FOOT, bases)[2:]
    row = peaks // stride
    start, end = np.floor(left).astype(int) + 1, np.ceil(right).astype(int)
    apex, start, end = (np.clip(at - row * stride - 2, 0, length - 1) for at in (peaks, start, end))
    return (
        row,
        apex,
        start,
        end,
        np.sqrt(np.maximum(width**2 - (2.355 * smoothing) ** 2, 1)),
        prominence,
        flat[peaks],
    )
