"""One mass spectrum, whichever file it came from."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

MAX_POINTS = 10_000_000
"""The most points that one spectrum may have."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    id: str
    ms_level: int
    retention_time: float | None
    """In seconds."""
    mz: Float[np.ndarray, " point"]
    """In rising order."""
    intensity: Float[np.ndarray, " point"]
    centroided: bool = True
    """False for a profile."""
    precursor_mz: float | None = None
    precursor_charge: int | None = None
    scan_window: tuple[float, float] | None = None
    """The range of m/z that was scanned, where the file states it."""


def in_order(mz: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points by rising m/z. Raises ValueError unless they pair up and are finite."""
    if len(mz) != len(intensity):
        raise ValueError(f"it has {len(mz)} m/z values but {len(intensity)} intensities")
    if not (np.isfinite(mz).all() and np.isfinite(intensity).all()):
        raise ValueError("it holds values that are not finite")
    if (mz[1:] < mz[:-1]).any():
        order = np.argsort(mz, kind="stable")
        return mz[order], intensity[order]
    return mz, intensity


def looks_like_profile(mz: np.ndarray) -> bool:
    """For files that do not say: in a profile, most points are as close to one neighbour as to the other."""
    steps = np.diff(mz)
    if len(steps) < 8:
        return False
    even = (np.abs(np.diff(steps)) <= 0.25 * steps[1:]) & (steps[1:] < 0.15)
    return bool(even.mean() > 0.6)
