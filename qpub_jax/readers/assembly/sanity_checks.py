"""Sanity checks: traits of a digest that would give wrong amounts without any error."""

from dataclasses import replace

import numpy as np

from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note

# The substrate only falls, so a rise by this factor is no noise.
_IMPOSSIBLE_RISE = 10
_LARGEST_LOGARITHM, _RANGE_OF_LOGARITHMS = 50, 2.5
"""Logarithms of intensities stay below the first, and their largest is within this factor of their median."""
_SURELY_A_COPY = 20
"""So many equal signals in two conditions are no accident."""


def sanity_checked(digest: Digest, notes: list[Note]) -> Digest:
    tables = [kinetic.signals for kinetic in digest.kinetics]
    tables += [kinetic.substrate for kinetic in digest.kinetics if digest.substrate_source == "signal"]
    note_logarithms(np.concatenate([table[table > 0] for table in tables]), notes)
    return _with_copies_once(digest, notes)


def without_missed_substrate(digest: Digest, notes: list[Note]) -> Digest:
    if digest.substrate_source != "signal":
        return digest
    return replace(digest, kinetics=tuple(_without_missed_peaks(each, notes) for each in digest.kinetics))


def _without_missed_peaks(kinetic: Kinetic, notes: list[Note]) -> Kinetic:
    """Exports write a peak that was not found as 0, which would count as a digested substrate."""
    signal = kinetic.substrate
    highest_from = np.fmax.accumulate(signal[::-1])[::-1]
    # Near the end a 0 is real, and what follows it is background.
    missed = (signal <= 0) & ((_IMPOSSIBLE_RISE * highest_from > highest_from[0]) | (highest_from[0] <= 0))
    missed[0] |= kinetic.times[0] == 0 and _IMPOSSIBLE_RISE * signal[0] < signal[:2][-1]
    if not missed.any():
        return kinetic
    times = ", ".join(f"{time:g}" for time in kinetic.times[missed])
    reason = f"the substrate cannot be gone at time {times}, so its signal there counts as missing"
    notes.append(Note("assumed", _name(kinetic), reason))
    return replace(kinetic, substrate=np.where(missed, np.nan, signal))


def _with_copies_once(digest: Digest, notes: list[Note]) -> Digest:
    """The models take equal technical replicates as one, so a copy joins the sample of its original."""
    first: dict[bytes, Kinetic] = {}
    kinetics = []
    for kinetic in digest.kinetics:
        original = first.setdefault(kinetic.signals.tobytes(), kinetic)
        copy = f"its signals are those of {_name(original)}"
        if original is kinetic or not (kinetic.signals > 0).any():
            kinetics.append(kinetic)
        elif original.condition == kinetic.condition:
            kinetics.append(replace(kinetic, sample=original.sample))
            notes.append(
                Note("ignored", _name(kinetic), f"{copy}, so the two count once; remove it if it is a copy")
            )
        elif (kinetic.signals > 0).sum() >= _SURELY_A_COPY:
            notes.append(Note("dropped", _name(kinetic), f"{copy}, so it is a copy; give the right table"))
        else:
            kinetics.append(kinetic)
            notes.append(
                Note(
                    "ignored",
                    _name(kinetic),
                    f"only as evidence of the noise, since {copy}; remove it if it is a copy",
                )
            )
    return replace(digest, kinetics=tuple(kinetics))


def note_logarithms(signals: np.ndarray, notes: list[Note]) -> None:
    if signals.size and signals.max() < min(_LARGEST_LOGARITHM, _RANGE_OF_LOGARITHMS * np.median(signals)):
        reason = (
            f"intensities, although all lie between {signals.min():.3g} and {signals.max():.3g}. If they are "
            "logarithms the results are wrong: give the raw values"
        )
        notes.append(Note("assumed", "signals", reason))


def _name(kinetic: Kinetic) -> str:
    return f"{kinetic.condition}/{kinetic.replicate}"
