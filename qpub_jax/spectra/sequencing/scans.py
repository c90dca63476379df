"""An MS/MS spectrum reduced to the peaks that are scored."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.elements import ISOTOPE_SPACING, PROTON
from qpub_jax.spectra.files.spectrum import Spectrum

MAX_PEAKS = 254
MAX_MZ = 4000.0
ISOTOPE_CLASSES = 4
"""A peak is alone, has the isotope peak of charge 1, has that of charge 2, or is an isotope peak itself."""


@dataclass(frozen=True, eq=False)
class Scan:
    """A spectrum with one assumed charge."""

    id: str
    retention_time: float | None
    precursor_mz: float
    charge: int
    mz: Float[np.ndarray, " peak"]
    intensity: Float[np.ndarray, " peak"]
    log_rank: Float[np.ndarray, " peak"]
    """0 for the highest peak. Ranks, unlike intensities, mean the same on every instrument."""
    density: Float[np.ndarray, " peak"]
    """The share of the peaks in one unit of m/z around each peak."""

    @property
    def mass(self) -> float:
        return (self.precursor_mz - PROTON) * self.charge

    def with_charge(self, charge: int) -> "Scan":
        return replace(self, charge=charge)


def prepare_scan(spectrum: Spectrum) -> Scan | None:
    """None where there is no precursor or next to no peak. A charge that is not known is 0."""
    if not spectrum.precursor_mz or not 100 < spectrum.precursor_mz < 1e4:
        return None
    mz, intensity = spectrum.mz, spectrum.intensity
    keep = (intensity > 0) & (mz > 40) & (mz < MAX_MZ) & (np.abs(mz - spectrum.precursor_mz) > 0.02)
    mz, intensity = mz[keep], intensity[keep]
    # Fourier transforms leave side lobes around high peaks.
    close = np.diff(mz) < 4e-5 * mz[1:]
    lobe = np.append(close & (intensity[:-1] < 0.2 * intensity[1:]), False)
    lobe[1:] |= close & (intensity[1:] < 0.2 * intensity[:-1])
    if len(mz) < 3:
        return None
    mz, intensity = mz[~lobe], intensity[~lobe]
    if len(mz) > MAX_PEAKS:
        # Ties are broken evenly along m/z.
        keep = np.sort(np.lexsort((np.arange(len(mz)) * 0.618034 % 1, -intensity))[:MAX_PEAKS])
        mz, intensity = mz[keep], intensity[keep]
    falling = np.sort(-intensity)
    rank = (np.searchsorted(falling, -intensity) + np.searchsorted(falling, -intensity, "right") + 1) / 2
    nearby = np.searchsorted(mz, mz + 50) - np.searchsorted(mz, mz - 50)
    density = 0.7 * nearby / (100 * len(mz)) + 0.3 / (mz[-1] - mz[0] + 100)
    return Scan(
        spectrum.id,
        spectrum.retention_time,
        spectrum.precursor_mz,
        spectrum.precursor_charge or 0,
        mz,
        intensity,
        np.log(rank),
        density,
    )


def nearest_peaks(mz: np.ndarray, wanted: np.ndarray) -> Int[np.ndarray, "..."]:
    return np.searchsorted((mz[1:] + mz[:-1]) / 2, wanted)


def isotope_classes(scan: Scan, sd: np.ndarray) -> Int[np.ndarray, " peak"]:
    classes = np.zeros(len(scan.mz), np.int32)
    isotope = np.zeros(len(scan.mz), bool)
    for charge in (1, 2)[: scan.charge]:
        wanted = scan.mz + ISOTOPE_SPACING / charge
        after = nearest_peaks(scan.mz, wanted)
        found = np.abs(scan.mz[after] - wanted) < np.minimum(3 * sd + 0.003, 0.22)
        found &= scan.intensity[after] < scan.intensity * (0.3 + scan.mz * charge / 1200)
        classes[found] = charge
        isotope[after[found]] = True
    return np.where(isotope, 3, classes)
