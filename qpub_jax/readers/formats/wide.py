"""A row per peptide and a column per time, as R QPuB reads and qiSPI also writes; or the transpose."""

import re

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import (
    Labels,
    RawKinetic,
    RawRow,
    kinetics_of,
    refuse_hidden_groups,
    row_form,
    row_labels,
)
from qpub_jax.readers.tables.numbers import is_missing, is_number
from qpub_jax.readers.tables.sheets import Row
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time, parse_time

_REPEAT = re.compile(r"(.+)\.([1-5])")


def read_wide(table: InputTable, notes: list[Note]) -> list[RawKinetic]:
    rows = list(table.body(notes))
    at = table.roles["sequence"]
    replicates, unused = _time_columns(table, rows)
    columns = [column for times in replicates.values() for column in times]
    signals = table.numbers(
        [cells[column] for _, cells in rows for column in columns],
        lambda index: table.place(rows[index // len(columns)][0], columns[index % len(columns)]),
    ).reshape(len(rows), len(columns))
    described = [
        (row_labels(table, cells), row_form(table, cells, number), own)
        for (number, cells), own in zip(rows, signals, strict=True)
        if cells[at] or not all(is_missing(cells[column]) for column in columns)
    ]
    raw = []
    for replicate, times in replicates.items():
        grid, places = tuple(times.values()), [columns.index(column) for column in times]
        for labels, form, own in described:
            name = ".".join(filter(None, (labels.replicate, replicate * (len(replicates) > 1))))
            raw.append(RawRow(labels._replace(replicate=name), form, grid, own[places]))
    found = kinetics_of(table, raw)
    refuse_hidden_groups(table, found, unused)
    if len(replicates) > 1:
        reason = (
            "headers such as 1 and 1.1 are replicates of one time, as R and pandas rename repeated headers; "
            "if they are different times, write them with two decimals, as 1.10"
        )
        notes.append(Note("assumed", table.subject, reason))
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
    return kinetics_of(
        table,
        (
            RawRow(
                labels,
                table.form(table.header[column], table.header_row, column),
                tuple(group),
                signals[list(group.values()), place],
            )
            for labels, group in groups.items()
            for place, column in enumerate(columns)
        ),
    )


def _repeats(header: list[str]) -> dict[str, tuple[str, str]]:
    """The headers that are another one with a counter, with that one and their replicate's number."""
    times = {label for label in header if parse_time(label)}
    found = {label: match for label in header if (match := _REPEAT.fullmatch(label)) and match[1] in times}
    # Counters start at 1 and have no gaps. Times in steps of a tenth go on beyond 5.
    found = {
        label: match
        for label, match in found.items()
        if f"{match[1]}.6" not in header and all(f"{match[1]}.{n}" in header for n in range(1, int(match[2])))
    }
    repeated = {match[1] for match in found.values()}
    if len(repeated) < 2 or 2 * len(repeated) <= len(times - found.keys()):
        return {}
    return {label: (match[1], str(int(match[2]) + 1)) for label, match in found.items()}


def _time_columns(table: InputTable, rows: list[Row]) -> tuple[dict[str, dict[int, Time]], list[str]]:
    """The time of each column, by replicate, and the columns that are not used."""
    times: dict[str, dict[int, Time]] = {}
    seen: set[tuple[str, float]] = set()
    unused, repeats = [], _repeats(table.header)
    for column, label in enumerate(table.header):
        if column in table.roles.values():
            continue
        written, replicate = repeats.get(label, (label, "1"))
        if time := parse_time(written):
            if (replicate, time.value) in seen:
                raise InputError(
                    f"{table.place(table.header_row, column)}: this time appears twice. Give each replicate "
                    "its own file, or its own rows and a `replicate` column."
                )
            times.setdefault(replicate, {})[column] = time
            seen.add((replicate, time.value))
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
