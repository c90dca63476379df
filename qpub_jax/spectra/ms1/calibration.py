"""A run's error in m/z, from the listed ions themselves."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Bool, Float

from qpub_jax.spectra.ms1.elution import Candidates
from qpub_jax.spectra.ms1.scans import Scans

_FEWEST_ANCHORS = 3
_ANCHORS_FOR_SLOPES = 10


@dataclass(frozen=True)
class Calibration:
    """The relative error is a plane over m/z and time."""

    anchors: int = 0
    offset: float = 0.0
    spread: float = np.inf
    """The sd of the errors that remain."""
    centre: tuple[float, float] = (0.0, 0.0)
    slopes: tuple[float, float] = (0.0, 0.0)

    def error(self, mz: np.ndarray, time: np.ndarray | float) -> np.ndarray:
        return self.offset + self.slopes[0] * (mz - self.centre[0]) + self.slopes[1] * (time - self.centre[1])

    def corrected(self, scans: Scans) -> Scans:
        mz = scans.mz / (1 + self.error(scans.mz, scans.times[scans.scan]))
        order = np.argsort(mz, kind="stable")
        return replace(scans, mz=mz[order], intensity=scans.intensity[order], scan=scans.scan[order])


def calibrate(
    candidates: Candidates, mz: Float[np.ndarray, " ion"], alone: Bool[np.ndarray, " ion"]
) -> Calibration:
    """A robust fit to the clear peaks, of ions without a listed neighbour if there are enough of those."""
    clear = candidates.clearness[:, 0] > 3
    anchors = clear & alone if (clear & alone).sum() >= _ANCHORS_FOR_SLOPES else clear
    count = int(anchors.sum())
    if count < _FEWEST_ANCHORS:
        return Calibration(count)
    errors = candidates.mass_error[anchors, 0]
    places = np.column_stack([mz[anchors], candidates.apex[anchors, 0]])
    centre, scale = np.median(places, axis=0), places.std(axis=0) + 1e-9
    design = np.column_stack([np.ones(count), (places - centre) / scale * (count >= _ANCHORS_FOR_SLOPES)])
    plane = np.array([np.median(errors), 0, 0])
    for _ in range(10):
        residuals = errors - design @ plane
        spread = 1.4826 * np.median(np.abs(residuals)) + 1e-8
        weighted = design.T / (1 + (residuals / (2 * spread)) ** 2)
        plane = np.linalg.solve(weighted @ design + np.diag([0, 1, 1]), weighted @ errors)
    slopes = plane[1:] / scale
    spread *= 1 + 3 / count  # A few anchors understate it.
    return Calibration(count, float(plane[0]), float(spread), (centre[0], centre[1]), (slopes[0], slopes[1]))
