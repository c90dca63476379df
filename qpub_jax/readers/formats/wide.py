"""A row per peptide and a column per time, as R QPuB reads and qiSPI also writes; or the transpose."""

import re

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import (
    Labels,
    RawKinetic,
    RawRow,
    courses,
    refuse_hidden_groups,
    row_form,
    row_labels,
)
from qpub_jax.readers.sequences import form_of
from qpub_jax.readers.tables.numbers import is_missing, is_number
from qpub_jax.readers.tables.sheets import Row
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time, parse_time


def read_wide(table: InputTable, notes: list[Note]) -> list[RawKinetic]:
    rows = list(table.body(notes))
    at = table.roles["sequence"]
    times, unused = _time_columns(table, rows)
    columns, grid = list(times), tuple(times.values())
    signals = table.numbers(
        [cells[column] for _, cells in rows for column in columns],
        lambda index: table.place(rows[index // len(columns)][0], columns[index % len(columns)]),
    ).reshape(len(rows), len(columns))
    found = courses(
        table,
        (
            RawRow(
                row_labels(table, cells),
                table.sequence(cells[at], number, at),
                row_form(table, cells),
                grid,
                row,
            )
            for (number, cells), row in zip(rows, signals, strict=True)
            if cells[at] or not all(is_missing(cells[column]) for column in columns)
        ),
    )
    refuse_hidden_groups(table, found, unused)
    if unused:
        notes.append(Note("ignored", table.subject, f"columns that are not times: {', '.join(unused)}"))
    return found


def read_transposed(table: InputTable, notes: list[Note]) -> list[RawKinetic]:
    rows, at = list(table.body(notes)), table.roles["time"]
    columns = [c for c, label in enumerate(table.header) if label and c not in table.roles.values()]
    signals = table.numbers(
        [cells[column] for _, cells in rows for column in columns],
        lambda index: table.place(rows[index // len(columns)][0], columns[index % len(columns)]),
    ).reshape(len(rows), len(columns))
    groups: dict[Labels, dict[Time, int]] = {}
    for index, (number, cells) in enumerate(rows):
        group = groups.setdefault(row_labels(table, cells), {})
        if group.setdefault(table.time(cells[at], number, at), index) != index:
            raise InputError(f"{table.place(number, at)}: this time appears twice. Add a `replicate` column.")
    return courses(
        table,
        (
            RawRow(
                labels,
                table.sequence(table.header[column], table.header_row, column),
                form_of(table.header[column]),
                tuple(group),
                signals[list(group.values()), place],
            )
            for labels, group in groups.items()
            for place, column in enumerate(columns)
        ),
    )


def _time_columns(table: InputTable, rows: list[Row]) -> tuple[dict[int, Time], list[str]]:
    times: dict[int, Time] = {}
    seen: set[float] = set()
    unused = []
    for column, label in enumerate(table.header):
        if column in table.roles.values():
            continue
        if time := parse_time(label):
            if time.value in seen:
                raise InputError(
                    f"{table.place(table.header_row, column)}: this time appears twice. Give each replicate "
                    "its own file, or its own rows and a `replicate` column."
                )
            times[column] = time
            seen.add(time.value)
            continue
        holds_numbers = any(is_number(cells[column]) for _, cells in rows[:100])
        if holds_numbers and _stands_for_a_time(table.header, column):
            table.time(label, table.header_row, column)
        if label:
            unused.append(label)
    return times, unused


def _stands_for_a_time(header: list[str], column: int) -> bool:
    """Whether a column of numbers sits where a time belongs, so that skipping it would lose signals."""
    label = header[column]
    before, after = (
        [t for t in map(parse_time, side) if t] for side in (header[:column], header[column + 1 :])
    )
    if re.match(r"[-+.\d]", label):
        return True
    if before:
        return bool(after) or not label or any(map(str.isdigit, label))
    return column > 0 and parse_time(header[column + 1]) is not None and all(time.value for time in after)
