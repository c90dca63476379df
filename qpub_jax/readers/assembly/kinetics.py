"""Kinetics made fit for the model: comparable times, a start at 0, and products worth keeping."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qpub_jax.digest.data import Kinetic, Product
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import RawKinetic


def usable_kinetics(kinetics: list[RawKinetic], notes: list[Note]) -> list[RawKinetic]:
    """Those that have a signal after time 0. A first time at which nothing was measured is no start."""
    usable = []
    for kinetic in kinetics:
        measured = np.isfinite(kinetic.signals).any(axis=0)
        labels = " ".join(filter(None, kinetic.labels[2:]))
        subject = f"{kinetic.table.subject} {labels}".strip()
        if (kinetic.times[measured] > 0).any():
            usable.append(
                kinetic
                if measured[0]
                else replace(kinetic, times=kinetic.times[1:], values=kinetic.values[..., 1:])
            )
        else:
            runs = f" in {', '.join(kinetic.runs)}" if kinetic.runs else ""
            notes.append(Note("dropped", subject, f"no signal after time 0{runs}"))
        if (kinetic.signals < 0).any():
            notes.append(Note("assumed", subject, "negative signals are noise round a subtracted background"))
    if not usable:
        raise InputError(f"{kinetics[0].table.label} has no signal after time 0. Add the later time points.")
    _check_units(usable, notes)
    return usable


def _check_units(kinetics: list[RawKinetic], notes: list[Note]) -> None:
    timed = [kinetic for kinetic in kinetics if kinetic.in_hours]
    hours = {time for kinetic in timed for time in kinetic.times.tolist()}
    for kinetic in kinetics:
        own = set(kinetic.times.tolist())
        if timed and not kinetic.in_hours and not (own <= hours or hours <= own):
            raise InputError(
                f"{timed[0].table.label} gives its times a unit and {kinetic.table.label} does not, and they "
                "differ when read as hours. Give the times of every table a unit."
            )
    if timed:
        notes.append(Note("assumed", "times", "those with a unit are converted to hours"))


def from_time_zero(kinetic: Kinetic) -> Kinetic:
    """Before the digestion there is no product, and the substrate's signal is unknown."""
    if kinetic.times[0] == 0:
        return kinetic
    longer = kinetic.at_times(np.r_[0, : len(kinetic.times)])
    for array in (longer.substrate, longer.substrate_errors, longer.errors, longer.limits, longer.heavy):
        if array is not None:
            array[..., 0] = np.nan
    longer.times[0] = 0
    longer.signals[:, 0] = np.where(np.isfinite(kinetic.signals).any(axis=1), 0.0, np.nan)
    return longer


def products_to_keep(
    products: Sequence[Product], signals: list[np.ndarray], min_signal: float | None, notes: list[Note]
) -> np.ndarray:
    largest = np.column_stack([np.fmax.reduce(table, axis=1) for table in signals])
    unmeasured = np.isnan(largest).all(axis=1)
    weak = np.fmin.reduce(largest, axis=1) <= (-np.inf if min_signal is None else min_signal)
    for index in np.flatnonzero(unmeasured | weak).tolist():
        reason = f"no signal above {min_signal:g} in a replicate" if weak[index] else "every value is missing"
        notes.append(Note("dropped", products[index].sequence, reason))
    if (unmeasured | weak).all():
        remedy = (
            f"Lower data.min_signal (threshold) from {min_signal:g}." if weak.any() else "Check the tables."
        )
        raise InputError(f"No product with a signal is left. {remedy}")
    return ~(unmeasured | weak)
