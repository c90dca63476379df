"""An MS/MS spectrum reduced to the peaks that are scored."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.elements import ISOTOPE_SPACING, PROTON
from qpub_jax.spectra.files import streams
from qpub_jax.spectra.files.mgf import read_mgf
from qpub_jax.spectra.files.mzml import read_mzml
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
    if len(mz) < 3:
        return None
    # Fourier transforms leave side lobes around high peaks.
    close = np.diff(mz) < 4e-5 * mz[1:]
    lobe = np.append(close & (intensity[:-1] < 0.2 * intensity[1:]), False)
    lobe[1:] |= close & (intensity[1:] < 0.2 * intensity[:-1])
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
        max(spectrum.precursor_charge or 0, 0),
        mz,
        intensity,
        np.log(rank),
        density,
    )


def read_scans(path: Path, notes: list[str]) -> list[Scan]:
    """The MS/MS spectra of an mzML or MGF file that can be scored, each with its own id."""
    is_mzml = streams.is_xml(path) or ".mzml" in path.name.lower()
    scans, seen, unfit = [], Counter[str](), 0
    for spectrum in read_mzml(path, levels=[2]) if is_mzml else read_mgf(path):
        seen[spectrum.id] += 1
        if not spectrum.centroided:
            from qpub_jax.spectra.centroids import centroid  # It takes a second to import.

            spectrum = centroid(spectrum)
        if scan := prepare_scan(spectrum):
            scans.append(replace(scan, id=f"{scan.id} ({seen[scan.id]})") if seen[scan.id] > 1 else scan)
        else:
            unfit += 1
    if not seen:
        notes.append(f"{path.name} has no MS/MS spectra.")
    if unfit:
        notes.append(f"{path.name}: {unfit} spectra were left out, for no precursor or fewer than 3 peaks.")
    if repeats := seen.total() - len(seen):
        notes.append(f"{path.name}: {repeats} titles repeat an earlier one, and got a number, as in `x (2)`.")
    return scans


def precursor_offset(scan: Scan, mass: float) -> float:
    """The precursor's mass less a peptide's, in daltons, from the nearest isotope peak."""
    offset = scan.mass - mass
    return offset - ISOTOPE_SPACING * min(max(round(offset / ISOTOPE_SPACING), -1), 3)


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
