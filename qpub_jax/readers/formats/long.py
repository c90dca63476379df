"""A tidy table: a row per peptide, time and replicate."""

from collections.abc import Iterable, Iterator
from operator import itemgetter

import numpy as np

from qpub_jax.digest.notes import Note
from qpub_jax.readers.raw import (
    YES,
    Labels,
    RawKinetic,
    RawRow,
    kinetics_of,
    refuse_hidden_groups,
    row_form,
    row_labels,
)
from qpub_jax.readers.samples.replicates import spanning_times
from qpub_jax.readers.sequences import Form
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time

_NUMBERS = ("signal", "error", "limit", "heavy signal")
Point = tuple[Labels, Form, Time, list[float]]


def read_long(table: InputTable, notes: list[Note]) -> list[RawKinetic]:
    rows, roles = list(table.body(notes)), table.roles
    signals, errors, limits, heavy = (
        table.numbers([cells[at] for _, cells in rows], lambda index, at=at: table.place(rows[index][0], at))  # type: ignore[misc]
        if (at := roles.get(role)) is not None
        else np.full(len(rows), np.nan)
        for role in _NUMBERS
    )
    if "partial" in roles:
        signals[[cells[roles["partial"]].lower() in YES for _, cells in rows]] = np.nan
    values = np.array(
        [signals, errors, limits] if roles.keys() & {"error", "limit"} else [signals]
    ).T.tolist()
    identifying = itemgetter(*(column for role, column in roles.items() if role not in (*_NUMBERS, "time")))
    identities: dict[object, tuple[Labels, Form]] = {}
    points: list[Point] = []
    for (number, cells), own, standard in zip(rows, values, heavy.tolist(), strict=True):
        if (key := identifying(cells)) not in identities:
            identities[key] = row_labels(table, cells), row_form(table, cells, number)
        (labels, form), time = identities[key], table.time(cells[roles["time"]], number, roles["time"])
        points.append((labels, form, time, own))
        if standard == standard:
            points.append((labels, form._replace(heavy=True), time, [standard, np.nan, np.nan][: len(own)]))
    found = kinetics_of(table, _rows(_relabelled(points, table, notes)))
    unused = [label for column, label in enumerate(table.header) if label and column not in roles.values()]
    refuse_hidden_groups(table, found, unused)
    if unused:
        notes.append(Note("ignored", table.subject, f"columns with no meaning here: {', '.join(unused)}"))
    return found


def _relabelled(points: list[Point], table: InputTable, notes: list[Note]) -> Iterator[Point]:
    """A substrate's sequence needs to be in only one of its rows."""
    written = list(dict.fromkeys((labels, time) for labels, _, time, _ in points))
    sequences = {
        labels.substrate_id: sequence for labels, _ in written if (sequence := labels.substrate_sequence)
    }
    filled = {
        (labels, time): (
            labels._replace(
                substrate_sequence=labels.substrate_sequence or sequences.get(labels.substrate_id, "")
            ),
            time,
        )
        for labels, time in written
    }
    distinct = list(dict.fromkeys(filled.values()))
    mended = dict(zip(distinct, spanning_times(distinct, table, notes), strict=True))
    for labels, form, time, values in points:
        yield mended[filled[labels, time]], form, time, values


def _rows(points: Iterable[Point]) -> Iterator[RawRow]:
    """The second largest value at a time goes into a second row, and so on. Equal values count once."""
    gathered: dict[tuple[Labels, Form], dict[Time, dict[float, list[float]]]] = {}
    for labels, form, time, values in points:
        at_time = gathered.setdefault((labels, form), {}).setdefault(time, {})
        at_time.setdefault(values[0] if values[0] == values[0] else -np.inf, values)
    for (labels, form), by_time in gathered.items():
        ranked = {time: [own[key] for key in sorted(own, reverse=True)] for time, own in by_time.items()}
        for rank in range(max(map(len, ranked.values()))):
            present = {time: own[rank] for time, own in ranked.items() if rank < len(own)}
            yield RawRow(labels, form, tuple(present), np.array(list(present.values())).T)
