"""What every layout is read into: the rows of one time course, before anything is merged or aligned."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import bare_sequence, form_of
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time

MAX_TIMES = 2000
MAX_SIGNALS = 50_000_000


class Labels(NamedTuple):
    """What a table's own columns say of a row. Empty where they say nothing."""

    substrate_id: str = ""
    substrate_sequence: str = ""
    condition: str = ""
    sample: str = ""
    replicate: str = ""


class RawRow(NamedTuple):
    labels: Labels
    sequence: str
    form: str
    """Its modifications and charge."""
    times: tuple[Time, ...]
    signals: Sequence[float] | np.ndarray


@dataclass(frozen=True, eq=False)
class RawKinetic:
    table: InputTable
    labels: Labels
    times: np.ndarray
    in_hours: bool
    sequences: list[str]
    forms: list[str]
    signals: np.ndarray


def row_labels(table: InputTable, cells: list[str]) -> Labels:
    roles = ("substrate id", "substrate sequence", "condition", "sample", "replicate")
    return Labels(*[table.label_in(cells, role) for role in roles])


def row_form(table: InputTable, cells: list[str]) -> str:
    written = table.cell(cells, "modified") or cells[table.roles["sequence"]]
    is_sequence = bare_sequence(written) == bare_sequence(cells[table.roles["sequence"]])
    charge = table.label_in(cells, "charge").strip("+")
    return f"{form_of(written) if is_sequence else written} {charge and 'z='}{charge}".strip()


def courses(table: InputTable, series: Iterable[RawRow]) -> list[RawKinetic]:
    groups: dict[Labels, list[RawRow]] = {}
    for one in series:
        groups.setdefault(one.labels, []).append(one)
    if not groups:
        raise InputError(f"{table.label} has a header but no rows of data below it.")
    return [_course(table, labels, group) for labels, group in groups.items()]


def refuse_hidden_groups(table: InputTable, found: list[RawKinetic], unused: list[str]) -> None:
    """Most peptides repeating points to conditions or replicates in a column that was not understood."""
    for course in found if unused else ():
        rows = set(zip(course.sequences, course.forms, map(bytes, course.signals), strict=True))
        repeats = Counter(row[:2] for row in rows)
        if sum(count > 1 for count in repeats.values()) > max(1, len(repeats) / 2):
            raise InputError(
                f"{table.label}: most peptides have several rows, and the columns {', '.join(unused)} are "
                "not understood. Rename the one that tells the rows apart to condition, sample, replicate or "
                "charge, or remove these columns to have the rows added up."
            )


def _course(table: InputTable, labels: Labels, group: list[RawRow]) -> RawKinetic:
    grids = {one.times for one in group}
    distinct = {time for grid in grids for time in grid}
    bare = sorted(time.value for time in distinct if time.value and not time.has_unit)
    in_hours = any(time.has_unit for time in distinct if time.value)
    if bare and in_hours:
        raise InputError(
            f"{table.label}: the time {bare[0]:g} has no unit, but others do. Give every time one."
        )
    times = np.array(sorted({time.value for time in distinct}))
    if len(times) > MAX_TIMES or len(times) * len(group) > MAX_SIGNALS:
        raise InputError(
            f"{table.label} has {len(times):,} times for {len(group):,} rows, above the limit of "
            f"{MAX_TIMES:,} times or {MAX_SIGNALS:,} signals. Check that these are digestion times."
        )
    columns = {grid: np.searchsorted(times, [time.value for time in grid]) for grid in grids}
    signals = np.full((len(group), len(times)), np.nan)
    for row, one in zip(signals, group, strict=True):
        row[columns[one.times]] = one.signals
    sequences, forms = [one.sequence for one in group], [one.form for one in group]
    return RawKinetic(table, labels, times, in_hours, sequences, forms, signals)
