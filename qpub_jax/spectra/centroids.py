"""Peaks from a profile spectrum."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths

from qpub_jax.spectra.files.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class ProfilePeaks:
    mz: Float[np.ndarray, " peak"]
    height: Float[np.ndarray, " peak"]
    area: Float[np.ndarray, " peak"]
    """Between the valleys on both sides, in intensity times m/z."""


def centroid(spectrum: Spectrum) -> Spectrum:
    """The spectrum with one point for each peak, at the peak's height. A centroided one is unchanged."""
    if spectrum.centroided:
        return spectrum
    peaks = profile_peaks(spectrum.mz, spectrum.intensity)
    return replace(spectrum, mz=peaks.mz, intensity=peaks.height, centroided=True)


def profile_peaks(mz: np.ndarray, intensity: np.ndarray) -> ProfilePeaks:
    if len(mz) < 3:
        return ProfilePeaks(*np.empty((3, 0)))
    mz, intensity = with_zeros(mz, np.maximum(intensity, 0))
    points = points_per_peak(intensity)
    smooth = gaussian_filter1d(intensity, points / 5) if points > 5 else intensity
    rising = np.diff(smooth, prepend=0) > 0
    starts = np.flatnonzero(rising[1:] & ~rising[:-1])
    if not len(starts):
        return ProfilePeaks(*np.empty((3, 0)))
    top = np.maximum.reduceat(smooth, starts)
    # Only the upper part of a peak places it, so that a neighbour's tail does not.
    level = np.repeat(np.r_[np.inf, 0.3 * top], np.diff(np.r_[0, starts, len(mz)]))
    upper = np.maximum(smooth - level, 0)
    centres = np.add.reduceat(upper * mz, starts) / np.add.reduceat(upper, starts)
    areas = np.add.reduceat(intensity * np.gradient(mz), starts)
    return ProfilePeaks(centres, np.maximum.reduceat(intensity, starts), areas)


def points_per_peak(intensity: np.ndarray) -> float:
    """The full width at half height of the tallest peaks."""
    tall = find_peaks(intensity, height=0.2 * intensity.max(), prominence=0.15 * intensity.max())[0]
    return float(np.median(peak_widths(intensity, tall)[0])) if len(tall) else 1.0


def with_zeros(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Converters drop the zeros between peaks. This puts one back at each side of a gap, and at the ends."""
    steps = np.diff(mz)
    near = np.minimum(np.r_[np.inf, steps[:-1]], np.r_[steps[1:], np.inf])
    gaps = np.flatnonzero(steps > 2.5 * near)
    at = np.r_[0, 0, np.repeat(gaps + 1, 2), len(mz)]
    inner = np.column_stack([mz[gaps] + near[gaps], mz[gaps + 1] - near[gaps]]).ravel()
    added = np.r_[mz[0] - 2 * steps[0], mz[0] - steps[0], inner, mz[-1] + steps[-1]]
    return np.insert(mz, at, added), np.insert(intensity, at, 0)
