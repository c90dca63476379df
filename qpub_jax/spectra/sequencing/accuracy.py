"""The mass errors of fragments and precursors, and their estimation from matched ions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qpub_jax.digest.elements import PROTON, WATER
from qpub_jax.spectra.sequencing.scans import Scan, nearest_peaks

_SEEN = 0.5
"""The share of b and y ions that the fit expects to find."""


def student(z: Any) -> Any:
    """The density of Student's t with 3 degrees of freedom."""
    return 0.367553 / (1 + z * z / 3) ** 2


@dataclass(frozen=True)
class FragmentError:
    """Measured minus true m/z is `offset + ppm * mz / 1e6`, plus Student's t of 3 degrees of freedom."""

    scale: float
    """Of the t distribution, in m/z at m/z 500."""
    ppm: float = 0.0
    offset: float = 0.0

    @property
    def accurate(self) -> bool:
        """Errors grow with m/z in an Orbitrap or a time-of-flight analyser, but not in an ion trap."""
        return self.scale < 0.015

    def corrected(self, mz: np.ndarray) -> np.ndarray:
        return (mz - self.offset) / (1 + 1e-6 * self.ppm)

    def sd(self, mz: np.ndarray) -> np.ndarray:
        return self.scale * (0.25 + 0.0015 * mz if self.accurate else np.ones_like(mz))

    def crowding(self, mz: np.ndarray) -> np.ndarray:
        """How much likelier a chance match is because all peptide ions have similar mass defects."""
        return np.maximum(1, 0.4 / np.sqrt((0.03 + 5e-5 * mz) ** 2 + self.sd(mz) ** 2))


ROUGH_ERRORS = (FragmentError(0.012), FragmentError(0.15))
"""Wide enough for any instrument with accurate masses, and for any ion trap, before calibration."""


@dataclass(frozen=True)
class PrecursorError:
    ppm: float = 0.0
    scale: float = 5.0
    """Of Student's t, in ppm."""

    def log_density(self, measured: Any, true: Any) -> Any:
        """Per dalton."""
        scale = 1e-6 * self.scale * measured
        return np.log(student((measured * (1 - 1e-6 * self.ppm) - true) / scale) / scale)


def fit_precursor_error(ppm: np.ndarray, tolerance: float) -> PrecursorError:
    """From the errors of confident matches. With few of them, the scale stays near `tolerance / 4`."""
    if not len(ppm):
        return PrecursorError(0.0, tolerance / 4)
    centre = float(np.median(ppm))
    scale = max(float(np.median(np.abs(ppm - centre))) / 0.765, 0.5)
    weight = len(ppm) / (len(ppm) + 3)
    return PrecursorError(weight * centre, weight * scale + (1 - weight) * tolerance / 4)


def fit_fragment_error(scans: Sequence[Scan], residue_masses: Sequence[np.ndarray]) -> FragmentError:
    """From the b and y ions of one roughly right sequence for each scan.

    An ion's nearest peak is the ion or a chance match. EM fits that mixture, from the best of a grid.
    """
    parts = []
    for scan, masses in zip(scans, residue_masses, strict=True):
        prefix = np.cumsum(masses[masses > 0])
        ions = np.concatenate([prefix[:-1], prefix[-1] - prefix[:-1] + WATER]) + PROTON
        peak = nearest_peaks(scan.mz, ions)
        # A chance match is as likely as there are peaks of at least this height, give or take a factor.
        chance = scan.density[peak] * np.minimum(2 * np.exp(scan.log_rank[peak]) + 10, len(scan.mz))
        parts.append(np.stack([ions, scan.mz[peak], chance])[:, np.abs(scan.mz[peak] - ions) < 1])
    ions, found, chance = np.concatenate(parts, axis=1)

    def standardised(error: FragmentError) -> tuple[np.ndarray, np.ndarray]:
        sd = error.sd(ions)
        z = (error.corrected(found) - ions) / sd
        return z, _SEEN / (1 - _SEEN) * student(z) / (sd * chance * error.crowding(ions))

    grid = [FragmentError(0.003, ppm) for ppm in np.arange(-100.0, 101, 5)]
    grid += [FragmentError(s, 0, offset) for s in (0.03, 0.12) for offset in np.linspace(-0.3, 0.3, 21)]
    error = start = max(grid, key=lambda error: np.log1p(standardised(error)[1]).sum())
    design = np.column_stack([np.ones_like(ions), 1e-6 * ions])
    ridge = np.diag([0.001**-2, 50.0**-2] if start.accurate else [0.2**-2, 30.0**-2])
    for _ in range(20):
        z, odds = standardised(error)
        matched = odds / (1 + odds)
        weight = matched * 4 / (3 + z * z)
        weighted = design.T * weight / error.sd(ions) ** 2
        offset, ppm = np.linalg.solve(weighted @ design + ridge, weighted @ (found - ions))
        # The start counts as five ions, so that one spectrum cannot make the scale collapse.
        variance = (error.scale**2 * (weight @ z**2) + 5 * start.scale**2) / (matched.sum() + 5)
        error = replace(error, scale=max(float(variance) ** 0.5, 5e-4), ppm=float(ppm), offset=float(offset))
    return error
