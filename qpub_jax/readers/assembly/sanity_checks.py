"""Sanity checks: traits of a digest that would give wrong amounts without any error."""

from dataclasses import replace

import numpy as np

from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note

# The substrate only falls, so a rise by this factor is no noise.
_IMPOSSIBLE_RISE = 10
_LARGEST_LOGARITHM, _RANGE_OF_LOGARITHMS = 50, 3


def sanity_checked(digest: Digest, notes: list[Note]) -> Digest:
    _note_copies(digest, notes)
    _note_logarithms(digest, notes)
    if digest.substrate_source != "signal":
        return digest
    return replace(digest, kinetics=tuple(_without_missed_peaks(each, notes) for each in digest.kinetics))


def _without_missed_peaks(kinetic: Kinetic, notes: list[Note]) -> Kinetic:
    """Exports write a peak that was not found as 0, which would count as a digested substrate."""
    signal = kinetic.substrate
    highest_from = np.fmax.accumulate(signal[::-1])[::-1]
    # Near the end a 0 is real, and what follows it is background.
    missed = (signal <= 0) & ((_IMPOSSIBLE_RISE * highest_from > highest_from[0]) | (highest_from[0] <= 0))
    missed[0] |= _IMPOSSIBLE_RISE * signal[0] < signal[1]
    if not missed.any():
        return kinetic
    times = ", ".join(f"{time:g}" for time in kinetic.times[missed])
    reason = f"the substrate cannot be gone at time {times}, so its signal there counts as missing"
    notes.append(Note("assumed", _name(kinetic), reason))
    return replace(kinetic, substrate=np.where(missed, np.nan, signal))


def _note_copies(digest: Digest, notes: list[Note]) -> None:
    first: dict[bytes, Kinetic] = {}
    for kinetic in digest.kinetics:
        if (original := first.setdefault(kinetic.signals.tobytes(), kinetic)) is not kinetic:
            reason = f"its signals are those of {_name(original)}; remove it if it is a copy"
            notes.append(Note("ignored", _name(kinetic), f"only as evidence of the noise, since {reason}"))


def _note_logarithms(digest: Digest, notes: list[Note]) -> None:
    signals = np.concatenate([kinetic.signals[kinetic.signals > 0] for kinetic in digest.kinetics])
    if digest.substrate_source == "signal":
        signals = np.r_[signals, *(each.substrate[each.substrate > 0] for each in digest.kinetics)]
    if signals.size and signals.max() < min(_LARGEST_LOGARITHM, _RANGE_OF_LOGARITHMS * signals.min()):
        reason = (
            f"intensities, although all lie between {signals.min():.3g} and {signals.max():.3g}. If they are "
            "logarithms the results are wrong: give the raw values"
        )
        notes.append(Note("assumed", "signals", reason))


def _name(kinetic: Kinetic) -> str:
    return f"{kinetic.condition}/{kinetic.replicate}"
