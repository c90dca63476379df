"""What every layout is read into: the rows of one kinetic, before anything is merged or aligned."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import Form, names_a_label, parse_notation
from qpub_jax.readers.tables.numbers import is_missing
from qpub_jax.readers.tables.roles import FORM_ROLES, LABEL_ROLES
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time

MAX_TIMES = 2000
MAX_SIGNALS = 50_000_000

YES = ("+", "true", "1", "yes", "y", "x", "decoy", "wahr")
_DECOY = re.compile(r"(?:rev|reverse|reversed|decoy|xxx)[_-]|#decoy#|decoys$", re.I)
_CONTAMINANT = re.compile(r"(?:sp\|)?(?:con|cont|contam|contaminant|crap)[_-]|#contam#", re.I)
_LIGHT = ("", "l", "light")


class Labels(NamedTuple):
    """What a table's own columns say of a row. Empty where they say nothing."""

    substrate_id: str = ""
    substrate_sequence: str = ""
    condition: str = ""
    sample: str = ""
    replicate: str = ""


class RawRow(NamedTuple):
    labels: Labels
    form: Form
    times: tuple[Time, ...]
    values: np.ndarray
    """The signals, or three rows: the signals, their errors and their upper limits."""


@dataclass(frozen=True, eq=False)
class RawKinetic:
    table: InputTable
    labels: Labels
    times: np.ndarray
    in_hours: bool
    forms: list[Form]
    values: np.ndarray
    """By layer, form and time. The layers are the signals and, if given, their errors and upper limits."""
    runs: tuple[str, ...] = ()

    @property
    def signals(self) -> np.ndarray:
        return self.values[0]

    @cached_property
    def sequences(self) -> list[str]:
        return [form.sequence for form in self.forms]

    def only(self, rows: Sequence[int]) -> "RawKinetic":
        return replace(self, forms=[self.forms[row] for row in rows], values=self.values[:, rows])


def row_labels(table: InputTable, cells: list[str]) -> Labels:
    return Labels(*[table.label_in(cells, role) for role in LABEL_ROLES])


def row_form(table: InputTable, cells: list[str], row: int) -> Form:
    given = {role: cells[table.roles[role]] for role in FORM_ROLES if role in table.roles}
    at = table.roles["sequence"]
    form = described_form(given) or table.form(cells[at], row, at)
    return form._replace(fraction=table.label_in(cells, "fraction"))


def described_form(cells: Mapping[str, str], small_residues: bool = False) -> Form | None:
    """From a row's cells by role, or None if they hold no sequence."""
    given = {role: cell for role, cell in cells.items() if role == "sequence" or not is_missing(cell)}
    form = parse_notation(given["sequence"], small_residues)
    written = given.get("modified", "")
    modified = parse_notation(written, small_residues) if written else None
    if modified and form is None and given["sequence"].rstrip("0123456789") in (modified.sequence, written):
        form = modified  # The column holds DIA-NN's Precursor.Id, which ends in the charge.
    elif form is None:
        return None
    elif modified and form.sequence in (modified.sequence, modified.alternative):
        form = modified._replace(sequence=form.sequence, alternative=form.alternative)
    elif written and written.lower() != "unmodified":
        form = form._replace(modifications=written, heavy=form.heavy or names_a_label(written))
    if len(given) == 1:
        return form
    proteins = members(given.get("protein", ""))
    charge = given.get("charge", "").strip("+").removesuffix(".0")
    return form._replace(
        charge=charge or form.charge,
        heavy=given["label"].lower() not in _LIGHT if "label" in given else form.heavy,
        proteins=given.get("protein", ""),
        decoy=given.get("decoy", "").lower() in YES or _all_are(_DECOY, proteins),
        contaminant=given.get("contaminant", "").lower() in YES or _all_are(_CONTAMINANT, proteins),
    )


def members(proteins: str) -> list[str]:
    return [name for part in proteins.split(";") if (name := part.strip())]


def _all_are(kind: re.Pattern[str], proteins: list[str]) -> bool:
    return bool(proteins) and all(map(kind.match, proteins))


def kinetics_of(table: InputTable, rows: Iterable[RawRow]) -> list[RawKinetic]:
    groups: dict[Labels, list[RawRow]] = {}
    for row in rows:
        groups.setdefault(row.labels, []).append(row)
    if not groups:
        raise InputError(f"{table.label} has a header but no rows of data below it.")
    return [_kinetic(table, labels, group) for labels, group in groups.items()]


def refuse_hidden_groups(table: InputTable, found: list[RawKinetic], unused: list[str]) -> None:
    """Most peptides repeating points to conditions or replicates in a column that was not understood."""
    for kinetic in found if unused else ():
        rows = set(zip(kinetic.forms, map(bytes, kinetic.signals), strict=True))
        repeats = Counter(form for form, _ in rows)
        if sum(count > 1 for count in repeats.values()) > max(1, len(repeats) / 2):
            raise InputError(
                f"{table.label}: most peptides have several rows, and the columns {', '.join(unused)} are "
                "not understood. Rename the one that tells the rows apart to condition, sample or replicate, "
                "or to charge or fraction if the rows are to be added up."
            )


def time_grid(table: InputTable, distinct: set[Time], rows: int) -> tuple[np.ndarray, bool]:
    """The sorted times, and whether they were converted to hours."""
    bare = sorted(time.value for time in distinct if time.value and not time.has_unit)
    in_hours = any(time.has_unit for time in distinct if time.value)
    if bare and in_hours:
        raise InputError(
            f"{table.label}: the time {bare[0]:g} has no unit, but others do. Give every time one."
        )
    times = np.array(sorted({time.value for time in distinct}))
    if len(times) > MAX_TIMES or len(times) * rows > MAX_SIGNALS:
        raise InputError(
            f"{table.label} has {len(times):,} times for {rows:,} rows, above the limit of "
            f"{MAX_TIMES:,} times or {MAX_SIGNALS:,} signals. Check that these are digestion times."
        )
    return times, in_hours


def _kinetic(table: InputTable, labels: Labels, group: list[RawRow]) -> RawKinetic:
    grids = {row.times for row in group}
    times, in_hours = time_grid(table, {time for grid in grids for time in grid}, len(group))
    columns = {grid: np.searchsorted(times, [time.value for time in grid]) for grid in grids}
    values = np.full((len(np.atleast_2d(group[0].values)), len(group), len(times)), np.nan)
    for index, row in enumerate(group):
        values[:, index, columns[row.times]] = row.values
    return RawKinetic(table, labels, times, in_hours, [row.form for row in group], values)
