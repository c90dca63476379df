"""The ions to measure, where their peaks lie, and which of them collide."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.elements import ISOTOPE_SPACING, PROTON
from qpub_jax.digest.peptide import Peptide
from qpub_jax.spectra.envelopes.isotopes import envelope

BEFORE = 2
"""Peaks that are read below an envelope, to reveal a lighter neighbour."""
_O18_SPACING = 2.0042464 / 2


@dataclass(frozen=True, eq=False)
class Ion:
    """A peptide at one charge. Its peaks begin with `BEFORE` empty ones."""

    peptide: Peptide
    charge: int
    mz: Float[np.ndarray, " peak"]
    half_width: Float[np.ndarray, " peak"]
    """Of each peak's fine structure, in m/z."""
    shares: Float[np.ndarray, " isotope"]
    parts: Float[np.ndarray, "form peak isotope"]
    """What each natural isotope adds to each peak. Without a label there is one form."""
    span: tuple[float, float]
    """The retention times within which it is sought."""

    @cached_property
    def pattern(self) -> Float[np.ndarray, " peak"]:
        """The most that any form has at each peak."""
        return self.parts.sum(axis=2).max(axis=0)

    @cached_property
    def tallest(self) -> int:
        return BEFORE + int(self.shares.argmax())


def make_ion(
    peptide: Peptide, charge: int, span: tuple[float, float], shifts: Float[np.ndarray, "form shift"]
) -> Ion:
    """`shifts` holds each form's chance of being heavier by 0, 1, ... daltons."""
    natural = envelope(peptide)
    count, added = len(natural.shares), shifts.shape[1] - 1
    neutrons = natural.neutrons[0] + np.arange(-BEFORE, count + added)
    carbon = peptide.mass + neutrons * ISOTOPE_SPACING
    # A peak's fine structure reaches from its all-13C variant to as far on the other side of its mean.
    below = np.pad(natural.masses - carbon[BEFORE : BEFORE + count], (BEFORE, added), mode="edge")
    label = np.clip(np.arange(len(neutrons)) - BEFORE, 0, added) * (_O18_SPACING - ISOTOPE_SPACING)
    below = np.minimum(below, label) if added else below
    parts = np.zeros((len(shifts), len(neutrons), count))
    for shift, chances in enumerate(shifts.T):
        parts[:, BEFORE + shift + np.arange(count), np.arange(count)] = chances[:, None] * natural.shares
    mz = (carbon + below) / charge + PROTON
    return Ion(peptide, charge, mz, np.abs(below) / charge, natural.shares, parts, span)


@dataclass(frozen=True, eq=False)
class Collisions:
    """Which ions have peaks that an instrument may record as one."""

    neighbours: list[dict[int, tuple[float, float]]]
    """For each ion and each that it collides with, the m/z of the two peaks that matter most."""
    isobars: Int[np.ndarray, " ion"]
    """Equal for ions whose whole envelopes coincide."""
    low: list[np.ndarray]
    high: list[np.ndarray]
    """The m/z range of each peak, widened to the peaks that it collides with."""


def find_collisions(ions: Sequence[Ion], merging: float) -> Collisions:
    """`merging` is the relative distance in m/z below which two peaks may merge."""
    sizes = [len(ion.mz) for ion in ions]
    owner = np.repeat(np.arange(len(ions)), sizes)
    mz, half, share = (
        np.concatenate([getattr(ion, k) for ion in ions]) for k in ("mz", "half_width", "pattern")
    )
    first, last = np.array([ion.span for ion in ions]).T
    order = np.argsort(mz)
    order = order[share[order] > 0.003]
    peak, other = ranges(*np.searchsorted(mz[order], [mz * (1 - merging), mz * (1 + merging)]))
    other = order[other]
    a, b = owner[peak], owner[other]
    keep = (a != b) & (first[a] <= last[b]) & (first[b] <= last[a])
    peak, other = peak[keep], other[keep]
    low, high = mz - half, mz + half
    np.minimum.at(low, peak, (mz - half)[other])
    np.maximum.at(high, peak, (mz + half)[other])
    neighbours: list[dict[int, tuple[float, float]]] = [{} for _ in ions]
    rising = np.argsort(share[peak] * share[other], kind="stable")
    peak, other = peak[rising], other[rising]
    for i, j, own, theirs in zip(
        *(x.tolist() for x in (owner[peak], owner[other], mz[peak], mz[other])), strict=True
    ):
        neighbours[i][j] = (own, theirs)
    edges = np.cumsum(sizes)[:-1]
    return Collisions(neighbours, find_isobars(ions, merging), np.split(low, edges), np.split(high, edges))


def ranges(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every index of every range, each with the number of its range."""
    counts = np.maximum(stops - starts, 0)
    which = np.repeat(np.arange(len(starts)), counts)
    return which, np.arange(len(which)) + (starts - (counts.cumsum() - counts))[which]


def find_isobars(ions: Sequence[Ion], merging: float | np.ndarray) -> np.ndarray:
    """A number for each ion, equal for those of one charge within the relative distance `merging`."""
    charges = np.array([ion.charge for ion in ions])
    mz = np.array([ion.peptide.mz(ion.charge) for ion in ions])
    order = np.lexsort([mz, charges])
    apart = (np.diff(charges[order]) != 0) | (np.diff(mz[order]) > (merging * mz)[order][1:])
    groups = np.empty(len(ions), int)
    groups[order] = np.r_[0, apart.cumsum()]
    return groups
