"""A quick score that is a sum over bonds. It makes shortlists, and sums over every sequence of a mass."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from jaxtyping import Float

from qpub_jax.digest.elements import PROTON, WATER
from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError, student
from qpub_jax.spectra.sequencing.ions import AMMONIA, CO
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, KIND_MASSES, MAX_LENGTH, PLAIN, Sequences
from qpub_jax.spectra.sequencing.scans import Scan

_SHARPNESS = 0.6
_SPREAD = np.arange(-2, 3)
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
    ]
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
        first, second = ((mass / self.cell + 0.5).astype(np.int32) for mass in (before, after))
        return self.before.take(first, mode="clip") + self.after.take(second, mode="clip") + self.absent

    def of(self, masses: np.ndarray) -> np.ndarray:
        """Of padded rows of residue masses."""
        prefix = masses.cumsum(axis=1)
        return (self.at(prefix, prefix[:, -1:] - prefix)[:, :-1] * (masses[:, 1:] > 0)).sum(axis=1)


def bond_scores(scan: Scan, error: FragmentError, precursor: PrecursorError) -> BondScores:
    mz = error.corrected(scan.mz)
    wanted = max(0.01, np.hypot(error.scale, 1e-6 * precursor.scale * scan.mass))
    cell = _fitting_cell(round(np.log(min(wanted, 0.25)) / 0.3))
    size = int(scan.mass / cell) + 8
    side, shift, charge, _, chance, rank = _IONS[_IONS[:, 3] <= scan.charge].T[:, :, None]
    place = ((mz - PROTON) * charge - shift) / cell
    cells = (place + 0.5).astype(np.int32)[..., None] + _SPREAD
    sd = np.maximum(error.sd(mz) * charge / cell, 0.7)
    noise = scan.density * np.exp(scan.log_rank) * error.crowding(mz)
    if error.accurate:
        noise = noise * np.clip(500 / mz, 0.5, 3)
    odds = chance / (1 - chance) * np.exp(-0.5 * ((scan.log_rank - rank) / 1.3) ** 2) / (3.26 * noise)
    gain = np.log1p(
        (odds * charge / (sd * cell))[..., None] * student((cells - place[..., None]) / sd[..., None])
    )
    cells = np.clip(cells, 0, size - 1) + size * side.astype(np.int32)[..., None]
    table = np.zeros(2 * size, np.float32)
    np.add.at(table, cells.ravel(), (_SHARPNESS * gain).astype(np.float32).ravel())
    table[[0, size - 1, size, -1]] = 0
    return BondScores(cell, table[:size], table[size:], _SHARPNESS * float(np.log1p(-chance).sum()))


_MASSES = KIND_MASSES[1 : len(PLAIN) + 1]


@lru_cache
def _fitting_cell(step: int) -> float:
    """A width near exp(0.3 step) of which every residue's mass is almost a multiple."""
    widths = np.exp(0.3 * (step + np.linspace(0, 1, 50_000)))[:, None]
    misfit = (_MASSES - np.round(_MASSES / widths) * widths) ** 2 @ FREQUENCIES
    return float(widths[misfit.argmin(), 0])


@dataclass(frozen=True, eq=False)
class Draws:
    """Sequences of one mass, drawn in proportion to their prior times the exponential of their bond score."""

    sequences: Sequences
    log_weights: Float[np.ndarray, " sequence"]

    def log_evidence(self, scores: np.ndarray) -> float:
        """By importance sampling, the sum over all sequences of prior * exp(score), per dalton."""
        return float(np.logaddexp.reduce(self.log_weights + scores) - np.log(len(scores)))


def draw_any_sequence(bonds: BondScores, mass: float, uniforms: np.ndarray) -> Draws | None:
    """Residues are independent in the prior. `uniforms` is by step and draw. None if no peptide has `mass`.

    total[m] sums prior * exp(score) over the prefixes of mass m. The draws walk back from the end through it.
    """
    steps = np.round(_MASSES / bonds.cell).astype(int)
    end, lead = round((mass - WATER) / bonds.cell), int(steps.max()) + 1
    if not steps.min() < end < len(bonds.before) - 2:
        return None
    factor = np.ones(end + 2, np.float32)
    np.add(bonds.before[: end - 1], bonds.after[end:1:-1], out=factor[: end - 1])
    np.exp(np.minimum(factor[: end - 1] + np.float32(bonds.absent), 20), out=factor[: end - 1])
    total = np.zeros(lead + end + 2)
    total[lead] = 1
    block = int(steps.min())
    earlier = np.lib.stride_tricks.sliding_window_view(total, block)
    for start in range(block, end + 2, block):
        stop = min(start + block, end + 2)
        total[lead + start : lead + stop] = (FREQUENCIES @ earlier[lead + start - steps])[
            : stop - start
        ] * factor[start:stop]
    last = total[-3:].cumsum()
    if not 0 < last[-1] < np.inf:
        return None

    at = end - 1 + np.searchsorted(last, uniforms[0] * last[-1])
    kinds, bond_score = np.zeros((len(at), MAX_LENGTH), np.int32), np.zeros(len(at))
    for step, uniform in enumerate(uniforms[1 : MAX_LENGTH + 1]):
        chances = (total[lead + at[:, None] - steps] * FREQUENCIES).cumsum(axis=1)
        residue = (chances < (uniform * chances[:, -1])[:, None]).sum(axis=1)
        going = at > 0
        kinds[:, step], at = going * (residue + 1), at - going * steps[residue]
        bond_score += (at > 0) * np.log(factor[at])
        if not at.any():
            break
    lengths = (kinds > 0).sum(axis=1, keepdims=True)
    kinds = np.take_along_axis(kinds, (lengths - 1 - np.arange(step + 2)) % MAX_LENGTH, axis=1)[:, :-1]
    masses = KIND_MASSES[kinds]
    masses *= (mass - WATER) / masses.sum(axis=1, keepdims=True)
    return Draws(Sequences(masses, kinds), np.log(last[-1] / (3 * bonds.cell)) - bond_score)
