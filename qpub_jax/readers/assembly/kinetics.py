"""Time courses made fit for the model: comparable times, a start at 0, and products worth keeping."""

from dataclasses import replace

import numpy as np

from qpub_jax.digest.data import Product
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import RawKinetic


def usable_courses(courses: list[RawKinetic], notes: list[Note]) -> list[RawKinetic]:
    """Those that have a signal after time 0. A first time at which nothing was measured is no start."""
    usable = []
    for course in courses:
        measured = np.isfinite(course.signals).any(axis=0)
        labels = " ".join(filter(None, course.labels[2:]))
        subject = f"{course.table.subject} {labels}".strip()
        if (course.times[measured] > 0).any():
            usable.append(
                course
                if measured[0]
                else replace(course, times=course.times[1:], signals=course.signals[:, 1:])
            )
        else:
            notes.append(Note("dropped", subject, "no signal after time 0"))
        if (course.signals < 0).any():
            notes.append(Note("assumed", subject, "negative signals are noise round a subtracted background"))
    if not usable:
        raise InputError(f"{courses[0].table.label} has no signal after time 0. Add the later time points.")
    _check_units(usable, notes)
    return usable


def _check_units(courses: list[RawKinetic], notes: list[Note]) -> None:
    timed = [course for course in courses if course.in_hours]
    hours = {time for course in timed for time in course.times.tolist()}
    for course in courses:
        own = set(course.times.tolist())
        if timed and not course.in_hours and not (own <= hours or hours <= own):
            raise InputError(
                f"{timed[0].table.label} gives its times a unit and {course.table.label} does not, and they "
                "differ when read as hours. Give the times of every table a unit."
            )
    if timed:
        notes.append(Note("assumed", "times", "those with a unit are converted to hours"))


def from_time_zero(times: np.ndarray, signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Before the digestion there is no product, and the substrate's signal, in row 0, is unknown."""
    if times[0] == 0:
        return times, signals
    start = np.where(np.isfinite(signals).any(axis=1), 0.0, np.nan)
    start[0] = np.nan
    return np.r_[0.0, times], np.column_stack([start, signals])


def products_to_keep(
    products: list[Product], signals: list[np.ndarray], min_signal: float | None, notes: list[Note]
) -> np.ndarray:
    largest = np.column_stack([np.fmax.reduce(table, axis=1) for table in signals])
    unmeasured = np.isnan(largest).all(axis=1)
    weak = np.fmin.reduce(largest, axis=1) <= (-np.inf if min_signal is None else min_signal)
    for index in np.flatnonzero(unmeasured | weak):
        reason = f"no signal above {min_signal:g} in a replicate" if weak[index] else "every value is missing"
        notes.append(Note("dropped", products[index].sequence, reason))
    if (unmeasured | weak).all():
        remedy = (
            f"Lower data.min_signal (threshold) from {min_signal:g}." if weak.any() else "Check the tables."
        )
        raise InputError(f"No product with a signal is left. {remedy}")
    return ~(unmeasured | weak)
