"""A quick score that is a sum over bonds. It makes shortlists, and sums over every sequence of a mass."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view

from qpub_jax.digest.elements import PROTON, WATER
from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError, student
from qpub_jax.spectra.sequencing.ions import AMMONIA, CO
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, KIND_MASSES, PLAIN
from qpub_jax.spectra.sequencing.scans import Scan

MAX_MASS = 10_000
_SHARPNESS = 0.6
_SPREAD = np.arange(-2, 3, dtype=np.float32)[:, None, None]
# Whether the ion is of the suffix, its mass shift and charge, the least precursor charge that gives it,
# the chance that it is seen, and its mean log rank.
_IONS = np.array(
    [
        (1, WATER, 1, 1, 0.6, 2.5),
        (0, 0, 1, 1, 0.4, 2.8),
        (0, -CO, 1, 1, 0.12, 3.3),
        (0, -WATER, 1, 1, 0.12, 3.5),
        (0, -AMMONIA, 1, 1, 0.08, 3.5),
        (1, 0, 1, 1, 0.1, 3.5),
        (1, WATER, 2, 2, 0.08, 3.0),
        (1, WATER, 2, 3, 0.25, 2.8),
        (0, 0, 2, 3, 0.15, 3.2),
    ],
    np.float32,
)


@dataclass(frozen=True, eq=False)
class BondScores:
    """The evidence for a bond, on a grid of the mass of the residues before it and of those after it."""

    cell: float
    before: Float[np.ndarray, " cell"]
    after: Float[np.ndarray, " cell"]
    absent: float
    """What every bond adds: the score of one without peaks."""

    def at(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        first, second = ((mass * (1 / self.cell) + 0.5).astype(np.intp) for mass in (before, after))
        return self.before.take(first, mode="clip") + self.after.take(second, mode="clip") + self.absent

    def of(self, masses: np.ndarray) -> np.ndarray:
        """Of padded rows of residue masses."""
        prefix = masses.cumsum(axis=1)
        return (self.at(prefix, prefix[:, -1:] - prefix)[:, :-1] * (masses[:, 1:] > 0)).sum(axis=1)


def bond_scores(scan: Scan, error: FragmentError, precursor: PrecursorError) -> BondScores:
    wanted = max(0.01, math.hypot(error.scale, 1e-6 * precursor.scale * scan.mass))
    cell = _fitting_cell(round(math.log(min(wanted, 0.25)) / 0.3))
    size = int(scan.mass / cell) + 8
    side, shift, charge, _, chance, rank = _IONS[_IONS[:, 3] <= scan.charge].T[:, :, None]
    mz, log_rank = error.corrected(scan.mz).astype(np.float32), scan.log_rank.astype(np.float32)
    place = ((mz - PROTON) * charge - shift) / cell
    nearest = np.round(place)
    sd = np.maximum(error.sd(mz) * charge / cell, 0.7)
    noise = scan.density.astype(np.float32) * np.exp(log_rank) * error.crowding(mz)
    if error.accurate:
        noise *= (500 / mz).clip(0.5, 3)
    odds = chance / (1 - chance) * np.exp(-0.5 * ((log_rank - rank) / 1.3) ** 2) / (3.26 * noise)
    gain = np.log(1 + odds * charge / (sd * cell) * student((nearest - place + _SPREAD) / sd))
    cells = ((nearest + _SPREAD).clip(0, size - 1) + size * side).astype(np.intp)
    table = np.zeros(2 * size, np.float32)
    np.add.at(table, cells.ravel(), _SHARPNESS * gain.ravel())
    table[[0, size - 1, size, -1]] = 0
    return BondScores(cell, table[:size], table[size:], _SHARPNESS * float(np.log1p(-chance).sum()))


_MASSES = KIND_MASSES[1 : len(PLAIN) + 1]


@lru_cache
def _fitting_cell(step: int) -> float:
    """A width near exp(0.3 step) of which every residue's mass is almost a multiple."""
    widths = np.exp(0.3 * (step + np.linspace(0, 1, 10_000)))[:, None]
    misfit = (_MASSES - np.round(_MASSES / widths) * widths) ** 2 @ FREQUENCIES
    return float(widths[misfit.argmin(), 0])


def any_sequence(bonds: BondScores, mass: float) -> float:
    """The log of the sum of prior * exp(score) over every sequence of this mass, per dalton.

    In the prior, residues are independent. total[m] is that sum over the prefixes of mass m, so

        total[m] = exp(score of a bond at m) * sum over residues r of frequency[r] * total[m - mass of r]

    No residue is lighter than glycine, so a stretch of that mass is filled in at once.
    """
    steps = np.round(_MASSES / bonds.cell).astype(int)
    end, block, lead = round((mass - WATER) / bonds.cell), int(steps.min()), int(steps.max())
    if not block < end < len(bonds.before) - 2:
        return -np.inf
    factor = np.zeros(end + 2 + block, np.float32)
    np.add(bonds.before[: end - 1], bonds.after[end:1:-1], out=factor[: end - 1])
    factor[: end - 1] += bonds.absent
    np.exp(np.minimum(factor, 15, out=factor), out=factor)
    # Single precision is twice as fast, so the sums are scaled down whenever they grow large.
    total, log_scale = np.zeros(lead + len(factor), np.float32), 0.0
    total[lead] = 1
    earlier, frequencies = sliding_window_view(total, block), FREQUENCIES.astype(np.float32)
    for start in range(block, end + 2, block):
        new = total[lead + start : lead + start + block]
        np.multiply(frequencies @ earlier[lead + start - steps], factor[start : start + block], out=new)
        if (largest := float(new.max())) > 1e20:
            total[start : lead + start + block] *= 1e10 / largest
            log_scale += np.log(largest / 1e10)
    found = float(total[lead + end - 1 : lead + end + 2].mean()) / bonds.cell
    return np.log(found) + log_scale if found else -np.inf
