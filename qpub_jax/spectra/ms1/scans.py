"""What is kept of a run: the peaks near the listed ions, from which any chromatogram can be drawn."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, islice

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.spectra.centroids import profile_peaks
from qpub_jax.spectra.files.spectrum import Spectrum
from qpub_jax.spectra.ms1.ions import Ion, ranges

FEWEST_SCANS = 5
"""A file with fewer MS1 scans has no chromatography."""
_FEWEST_PEAKS = 20
_BLOCK = 60.0
"""The seconds for which one list of wanted m/z ranges serves."""


@dataclass(frozen=True, eq=False)
class Scans:
    times: Float[np.ndarray, " scan"]
    """Rising. Without chromatography they count the scans."""
    limits: Float[np.ndarray, " scan"]
    """The weakest peak that each scan would have recorded."""
    noise_levels: Float[np.ndarray, " scan"]
    """The same, but the run's lowest limit for a scan with too few peaks to show its noise."""
    mz: Float[np.ndarray, " peak"]
    """Rising, over all scans."""
    intensity: Float[np.ndarray, " peak"]
    scan: Int[np.ndarray, " peak"]
    mz_range: tuple[float, float]
    chromatographic: bool

    @property
    def durations(self) -> Float[np.ndarray, " scan"]:
        """The weight of each scan in an area."""
        return np.gradient(self.times) if self.chromatographic else np.ones(len(self.times))

    def chromatograms(
        self,
        low: Float[np.ndarray, "ion channel"],
        high: Float[np.ndarray, "ion channel"],
        first: Int[np.ndarray, " ion"],
        length: int,
        values: Float[np.ndarray, " peak"] | None = None,
    ) -> Float[np.ndarray, "ion channel scan"]:
        """The sum of the intensities, or of `values`, in each range of m/z, from each ion's `first` scan."""
        channel, peak = ranges(np.searchsorted(self.mz, low.ravel()), np.searchsorted(self.mz, high.ravel()))
        offset = self.scan[peak] - first[channel // low.shape[1]]
        inside = (offset >= 0) & (offset < length)
        weights = (self.intensity if values is None else values)[peak[inside]]
        sums = np.bincount(channel[inside] * length + offset[inside], weights, low.size * length)
        return sums.astype(float, copy=False).reshape(*low.shape, length)


def peek(spectra: Iterable[Spectrum]) -> tuple[list[Spectrum], Iterable[Spectrum]]:
    """The first `FEWEST_SCANS` spectra, and all of them."""
    stream = iter(spectra)
    head = list(islice(stream, FEWEST_SCANS))
    return head, chain(head, stream)


def collect(spectra: Iterable[Spectrum], ions: Sequence[Ion], reach: float, chromatographic: bool) -> Scans:
    """Keeps the peaks within the relative distance `reach` of an ion, at the times when it is sought."""
    centres = np.concatenate([ion.mz for ion in ions])
    order = np.argsort(centres)
    centres = centres[order]
    first, last = np.repeat([ion.span for ion in ions], [len(ion.mz) for ion in ions], axis=0)[order].T

    @lru_cache(maxsize=2)
    def wanted(block: float) -> np.ndarray:
        now = (
            (first < (block + 2) * _BLOCK) & (last > (block - 1) * _BLOCK) if chromatographic else slice(None)
        )
        return np.r_[centres[now], np.inf]

    times, limits, kept, widths, windows = [], [], [], [], set()
    for number, spectrum in enumerate(spectra):
        time = spectrum.retention_time if chromatographic else number
        if time is None:
            raise ValueError(f"spectrum {spectrum.id[:80]!r} has no retention time, though others have")
        mz, intensity = spectrum.mz, spectrum.intensity
        heights = intensity
        if not spectrum.centroided:
            peaks = profile_peaks(mz, intensity)
            mz, intensity, heights = peaks.mz, peaks.area, peaks.height
            tall = np.argsort(heights)[-5:]
            widths.append(np.column_stack([mz[tall], intensity[tall] / heights[tall]]))
        targets = wanted(time // _BLOCK)
        near = (targets[np.searchsorted(targets, mz * (1 - reach))] < mz * (1 + reach)) & (intensity > 0)
        kept.append((mz[near], intensity[near].astype(np.float32), not spectrum.centroided))
        times.append(time)
        limits.append((_detection_limit(heights), np.count_nonzero(heights) >= _FEWEST_PEAKS))
        windows.add(spectrum.scan_window or (0.0, np.inf))
    return _assemble(np.array(times, float), np.array(limits), kept, widths, windows, chromatographic)


def _detection_limit(intensity: np.ndarray) -> float:
    """The height below which a twentieth of the peaks lie."""
    positive = intensity[intensity > 0]
    rank = len(positive) // 20
    return float(np.partition(positive, rank)[rank]) if len(positive) else np.nan


def _assemble(
    times: np.ndarray,
    limits: Float[np.ndarray, "scan 2"],
    kept: list[tuple[np.ndarray, np.ndarray, bool]],
    widths: list[np.ndarray],
    windows: set[tuple[float, float]],
    chromatographic: bool,
) -> Scans:
    counts = [len(each[0]) for each in kept]
    mz, intensity = (np.concatenate([each[k] for each in kept]) for k in (0, 1))
    areas = np.repeat([each[2] for each in kept], counts)
    if areas.any():
        intensity[areas] /= _peak_width(np.concatenate(widths), mz[areas])
    by_time, by_mz = np.argsort(times, kind="stable"), np.argsort(mz, kind="stable")
    scan = np.repeat(np.argsort(by_time).astype(np.int32), counts)
    limits, crowded = limits[by_time].T
    lowest = np.nanmin(limits) if np.isfinite(limits).any() else 1.0
    limits = np.nan_to_num(limits, nan=lowest)
    mz_range = (min(low for low, _ in windows), max(high for _, high in windows))
    return Scans(
        times[by_time],
        limits,
        np.where(crowded, limits, lowest),
        mz[by_mz],
        intensity[by_mz],
        scan[by_mz],
        mz_range,
        chromatographic,
    )


def _peak_width(samples: Float[np.ndarray, "peak 2"], mz: np.ndarray) -> np.ndarray:
    """Area over height as a power of m/z. Dividing by it gives heights that add up when peaks merge."""
    x, y = np.log(samples[(samples > 0).all(axis=1)]).T
    light = x <= np.median(x)
    span = np.median(x[~light]) - np.median(x[light]) if not light.all() else 0
    power = np.clip((np.median(y[~light]) - np.median(y[light])) / span, 0, 2) if span > 0.05 else 0
    return np.exp(np.median(y - power * x) + power * np.log(mz))
