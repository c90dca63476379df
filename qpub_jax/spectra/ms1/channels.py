"""The ranges of m/z in which an ion and its listed neighbours are read as sticks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from qpub_jax.spectra.ms1.ions import BEFORE, Ion

NEIGHBOUR_ODDS = 0.02
"""The prior odds of an unlisted envelope at a given offset."""
_STRAY_ODDS, _LOST_ODDS = 0.01, 0.003
"""Of a lone foreign peak in a channel, and of a peak that merged with a foreign one and left its channel."""


@dataclass(frozen=True, eq=False)
class Channels:
    """The fields from `masses` on are those of `Clusters`, for one ion."""

    low: Float[np.ndarray, " channel"]
    high: Float[np.ndarray, " channel"]
    masses: Float[np.ndarray, " channel"]
    parts: Float[np.ndarray, "column channel isotope"]
    shares: Float[np.ndarray, "column isotope"]
    unknown_composition: Float[np.ndarray, " column"]
    unknowns: Float[np.ndarray, "channel unknown"]
    unknown_odds: Float[np.ndarray, " unknown"]


def make_channels(ion: Ion, twins: Sequence[Ion], neighbours: Sequence[Ion], merging: float) -> Channels:
    """Peaks that may merge share a channel, whose sum is right whether they did or not.

    `twins` are isobaric with the ion and summed with it, so they only widen its channels.
    """
    members = [ion, *neighbours, *twins]
    peaks = [np.arange(0 if other is ion else BEFORE, len(other.mz)) for other in members]
    mz = np.concatenate([other.mz[at] for other, at in zip(members, peaks, strict=True)])
    half = np.concatenate([other.half_width[at] for other, at in zip(members, peaks, strict=True)])
    order = np.argsort(mz)
    apart = np.r_[True, np.diff(mz[order]) > merging * mz[order][1:]]
    channel = np.empty(len(mz), int)
    channel[order] = apart.cumsum() - 1
    low = np.minimum.reduceat((mz - half)[order], np.flatnonzero(apart))
    high = np.maximum.reduceat((mz + half)[order], np.flatnonzero(apart))
    places = np.eye(len(low))[:, channel]
    edges = np.cumsum([0, *map(len, peaks)])
    placed = [
        places[:, a:b] @ other.parts[:, at]
        for other, at, a, b in zip(members, peaks, edges, edges[1:], strict=False)
    ]
    own = places[:, : edges[1]]
    envelopes = own @ shifted_envelopes(ion, neighbour_offsets(ion))
    lost = -np.delete(own, [*range(BEFORE), ion.tallest], axis=1)[:, :3]
    odds = np.repeat([NEIGHBOUR_ODDS, _STRAY_ODDS, _LOST_ODDS], [envelopes.shape[1], len(low), lost.shape[1]])
    fitted = columns(members[: 1 + len(neighbours)], placed)
    unknowns = np.hstack([envelopes, np.eye(len(low)), lost])
    return Channels(
        low,
        high,
        ((low + high) / 2 - ion.mz[BEFORE]) * ion.charge,
        *fitted,
        unknowns,
        odds * unlisted(unknowns, fitted[0]),
    )


def columns(ions: Sequence[Ion], placed: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`parts`, `shares` and `unknown_composition` of `Clusters`, given each ion's parts in the channels."""
    forms = len(ions[0].parts)
    parts = stacked(placed[: len(ions)])
    unknown = [min(abs(ion.peptide.unexplained_mass) / ion.peptide.mass, 1) for ion in ions]
    shares = stacked([ion.shares for ion in ions])
    return parts.reshape(-1, *parts.shape[2:]), shares.repeat(forms, axis=0), np.repeat(unknown, forms)


def unlisted(unknowns: Float[np.ndarray, "channel unknown"], parts: np.ndarray) -> np.ndarray:
    """False for the unknowns that are nearly a listed envelope, since the listed peptide explains them."""
    design = parts.sum(axis=2)
    sizes = np.outer(np.linalg.norm(design, axis=1), np.linalg.norm(unknowns, axis=0))
    return (design @ unknowns <= 0.98 * sizes).all(axis=0)


def neighbour_offsets(ion: Ion) -> list[int]:
    """In isotopes. A neighbour 2 or 4 above a labelled ion would be the same as one of its forms."""
    return [-3, -2, -1, 1, 3] + ([2, 4] if len(ion.parts) == 1 else [5, 6])


def shifted_envelopes(ion: Ion, offsets: Sequence[int]) -> Float[np.ndarray, "peak offset"]:
    """The ion's natural envelope moved along its own peaks, with a tallest peak of 1."""
    isotope = np.arange(len(ion.mz))[:, None] - BEFORE - np.array(offsets)
    inside = (isotope >= 0) & (isotope < len(ion.shares))
    return np.where(inside, ion.shares[isotope * inside], 0) / ion.shares.max()


def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The arrays along a new first axis, each padded with zeros to the largest shape."""
    result = np.zeros((len(arrays), *np.max([array.shape for array in arrays], axis=0)))
    for row, array in zip(result, arrays, strict=True):
        row[tuple(map(slice, array.shape))] = array
    return result
