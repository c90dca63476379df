"""A tool's export, read into the signals of forms in runs."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.tool import ExportTable, Quantity
from qpub_jax.readers.raw import YES, described_form
from qpub_jax.readers.sequences import Form, bare_sequence
from qpub_jax.readers.tables.columns import Batch, Combinations, batches
from qpub_jax.readers.tables.numbers import is_missing
from qpub_jax.readers.tables.roles import FORM_ROLES, LABEL_ROLES
from qpub_jax.storage.text import quoted

_LARGEST_Q_VALUE = 0.05
_NO = ("false", "0", "no", "falsch")


class ExportRun(NamedTuple):
    names: tuple[str, ...]
    """What each of the table's ways of naming runs calls it."""
    cells: dict[int, str]
    """By column, what the table says of it."""


@dataclass(frozen=True, eq=False)
class Export:
    """A sparse matrix, since a report may hold a whole proteome."""

    table: ExportTable
    forms: list[Form]
    runs: list[ExportRun]
    form: np.ndarray
    run: np.ndarray
    values: np.ndarray
    """By layer and entry: the signals and, if given, their errors and upper limits."""


def read_export(table: ExportTable, run_traits: list[int], notes: list[Note]) -> Export:
    """`run_traits` are further columns that describe runs."""
    readable = [quantity for quantity in table.quantities if quantity.normalised != "yes"]
    for quantity in readable:
        own: list[Note] = []
        export = _Reading(table, quantity, run_traits, own).export()
        if (export.values[0] > 0).any():
            notes += own
            if quantity.normalised == "perhaps":
                reason = (
                    f"its signals are raw, but {table.tool.name} normalises these between runs unless told "
                    "not to, which distorts a digest; if it did, export the raw quantity or switch that off"
                )
                notes.append(Note("assumed", table.subject, reason))
            return export
        if quantity is not readable[-1]:
            notes.append(Note("ignored", table.subject, f"{_shown(quantity)} is empty"))
    if readable:
        raise InputError(f"{table.label} has no signal: {' and '.join(map(_shown, readable))} holds none.")
    raise InputError(
        f"{table.label} looks like a table of {table.tool.name}, but lacks the raw quantity "
        f"{_shown(table.tool.quantities[0])}. It has only {_shown(next(iter(table.quantities)))}, which is "
        "normalised between runs, and that distorts a digest. Export the raw quantity too."
    )


def _shown(quantity: Quantity) -> str:
    return (
        "the column of each run"
        if quantity.header == "{run}"
        else f"`{quantity.header.replace('{run}', 'RUN')}`"
    )


class _Reading:
    """One pass over the table, for one quantity."""

    def __init__(
        self, table: ExportTable, quantity: Quantity, run_traits: list[int], notes: list[Note]
    ) -> None:
        self.table, self.quantity, self.notes = table, quantity, notes
        self.signals, roles = table.quantities[quantity], table.roles
        self.by_row = not self.signals[0].run
        design = [roles[role] for role in (*LABEL_ROLES, "time", "fraction") if role in roles]
        self.peptides = Combinations([roles[role] for role in (*FORM_ROLES, "group") if role in roles])
        self.runs = Combinations([*table.run_columns, *design, *run_traits] if self.by_row else [])
        self.transitions = Combinations(
            table.tool.found("transition", table.header) * quantity.per_transition
        )
        flags = ("imputed", "status", *("excluded", "included") * quantity.per_transition)
        self.flags = {role: Combinations([roles[role]]) for role in flags if role in roles}
        self.layers = ("error", "limit") if self.by_row and roles.keys() & {"error", "limit"} else ()

    def export(self) -> Export:
        table = self.table
        groups = (self.peptides, self.runs, self.transitions, *self.flags.values())
        needed = [column for group in groups for column in group.columns] + [s.column for s in self.signals]
        needed += [table.roles[role] for role in ("q value", *self.layers) if role in table.roles]
        parts = [self._entries(batch) for batch in batches(table, needed, self.notes)]
        if not parts:
            raise InputError(f"{table.label} has a header but no rows of data below it.")
        peptide, run, transition, values, confident = (
            np.concatenate(each, -1) for each in zip(*parts, strict=True)
        )
        del parts
        forms, numbers = self._forms(
            np.bincount(peptide // 2, confident, len(self.peptides)) > 0, peptide // 2
        )
        form = numbers[peptide]
        kept = form >= 0
        export = Export(table, forms, self._runs(), form[kept], run[kept], values[:, kept])
        return _one_value_each(export, transition[kept], self.notes)

    def _entries(self, batch: Batch) -> tuple[np.ndarray, ...]:
        """Each value with its peptide, run and transition. Odd peptides are heavy twins of even ones."""
        roles, count = self.table.roles, len(batch.rows)
        peptide, transition = self.peptides.of(batch), self.transitions.of(batch)
        run = self.runs.of(batch)
        used = self._used(batch)
        confident = ~(batch.numbers(roles["q value"]) > _LARGEST_Q_VALUE) if "q value" in roles else used
        layers = [
            batch.numbers(roles[role]) if role in roles else np.full(count, np.nan) for role in self.layers
        ]
        parts = []
        for column, place in zip(self.signals, self._places, strict=True):
            signal = batch.numbers(column.column)
            kept = used & np.isfinite(signal)
            runs = run if self.by_row else np.full(count, place, np.int32)
            entries = 2 * peptide + column.heavy, runs, transition, np.array([signal, *layers]), confident
            parts.append([each[..., kept] for each in entries])
        return tuple(np.concatenate(each, -1) for each in zip(*parts, strict=True))

    def _used(self, batch: Batch) -> np.ndarray:
        used = np.ones(len(batch.rows), bool)
        for role, flag in self.flags.items():
            codes = flag.of(batch)
            unwanted = {"included": _NO, "status": ("not_covered",)}.get(role, YES)
            used &= np.array(
                [cell.lower() not in unwanted for cells in flag.cells() for cell in cells.values()]
            )[codes]
        return used

    @property
    def _names(self) -> list[str]:
        """The run of each column of signals. The second column with one name is NAME#2."""
        seen: Counter[tuple[str, bool]] = Counter()
        names = []
        for column in self.signals:
            seen[column.run, column.heavy] += 1
            names.append(column.run + (f"#{count}" if (count := seen[column.run, column.heavy]) > 1 else ""))
        return names

    @property
    def _places(self) -> list[int]:
        numbers: dict[str, int] = {}
        return [numbers.setdefault(name, len(numbers)) for name in self._names]

    def _runs(self) -> list[ExportRun]:
        table = self.table
        if self.by_row:
            return [
                ExportRun(tuple(cells[at] for at in table.run_columns), cells) for cells in self.runs.cells()
            ]
        runs: dict[str, ExportRun] = {}
        for name, column in zip(self._names, self.signals, strict=True):
            copy = name.removeprefix(column.run)
            if copy:
                reason = f"two columns have this name, so the sample list may call the later one {name}"
                self.notes.append(Note("assumed", column.run, reason))
            short = re.match(table.tool.short_run, name) if table.tool.short_run else None
            names = name, short[0] + copy if short else name, table.header[column.column] + copy
            runs.setdefault(name, ExportRun(names, {}))
        return list(runs.values())

    def _forms(self, confident: np.ndarray, with_signal: np.ndarray) -> tuple[list[Form], np.ndarray]:
        """The distinct forms, and the number of each written peptide's light and heavy form, or -1."""
        table, has_heavy = self.table, any(column.heavy for column in self.signals)
        quantified = np.bincount(with_signal, minlength=len(self.peptides)) > 0
        known: dict[Form, int] = {}
        proteins: list[dict[str, None]] = []
        numbers = np.full(2 * len(self.peptides), -1, np.int32)
        left_out: Counter[str] = Counter()
        for index, form in self._described():
            if form is None:
                left_out["rows without a sequence"] += int(quantified[index])
            elif quantified[index] and not confident[index]:
                left_out[f"precursors whose q-value is above {_LARGEST_Q_VALUE} in every run"] += 1
            elif quantified[index]:
                for heavy in range(1 + has_heavy):
                    key = form._replace(proteins="", heavy=form.heavy or bool(heavy))
                    numbers[2 * index + heavy] = number = known.setdefault(key, len(known))
                    if number == len(proteins):
                        proteins.append({})
                    proteins[number][form.proteins] = None
        if not known and left_out["rows without a sequence"]:
            raise InputError(
                f"{table.place(table.header_row, table.roles['sequence'])} is empty. Export it again."
            )
        self.notes += [Note("ignored", table.subject, f"{kind}: {n}") for kind, n in left_out.items() if n]
        return [f._replace(proteins=";".join(p)) for f, p in zip(known, proteins, strict=True)], numbers

    def _described(self) -> Iterator[tuple[int, Form | None]]:
        table = self.table
        roles = {role: table.roles[role] for role in FORM_ROLES if role in table.roles}
        isomers = self._isomers()
        for index, cells in enumerate(self.peptides.cells()):
            written = cells[roles["sequence"]]
            if is_missing(written) and written.upper() not in ("ND", "NAN", "NONE"):
                yield index, None
                continue
            form = described_form({role: cells[at] for role, at in roles.items()}, table.tool.small_residues)
            if form is None:
                raise table.no_sequence(written, self.peptides.first_rows[index], roles["sequence"])
            if group := isomers.get(written):
                sequences = list(dict.fromkeys(filter(None, map(bare_sequence, group))))
                form = form._replace(
                    sequence=sequences[0], modifications=";".join(group), isomers=tuple(sequences[1:])
                )
            yield index, form

    def _isomers(self) -> dict[str, list[str]]:
        """Peptides that some run cannot tell apart become one form in all. Their equal sums count once."""
        groups: dict[str, list[str]] = {}
        for cells in self.peptides.cells() if "group" in self.table.roles else ():
            if len(names := cells[self.table.roles["group"]].split(";")) > 1:
                joined = sorted({member for name in names for member in groups.get(name, [name])})
                groups |= dict.fromkeys(joined, joined)
        return groups


def _one_value_each(export: Export, transition: np.ndarray, notes: list[Note]) -> Export:
    """Equal values of a form in a run count once. Transitions are added up, and so are split peaks."""
    table, signal = export.table, export.values[0]
    # Where each run has a column, a row is a feature of its own and not one of several matches to it.
    repeats = table.tool.repeats if export.runs[0].cells or table.tool.repeats == "refuse" else "sum"
    cell = export.form.astype(np.int64) * len(export.runs) + export.run
    order = np.argsort(cell, kind="stable")
    if not (np.diff(cell[order]) == 0).any():
        return export
    order = np.lexsort((-signal, transition, cell))
    again = np.r_[False, (np.diff(cell[order]) == 0) & (np.diff(transition[order]) == 0)]
    differs = again & np.r_[False, np.diff(signal[order]) != 0] & (signal[order] != 0)
    if differs.any():
        first = order[differs.argmax()]
        sequence, run = export.forms[export.form[first]].sequence, export.runs[export.run[first]].names[0]
        if repeats == "refuse":
            raise InputError(
                f"{table.label}: {sequence} has different areas in the run {quoted(run)}. Add Precursor "
                "Charge, Peptide Modified Sequence, Isotope Label Type and Replicate Name to the report, "
                "and Fragment Ion if it lists transitions."
            )
        what = "they are added up" if repeats == "sum" else "the largest counts"
        reason = (
            f"{differs.sum():,} further peaks of a precursor in one run, as of {sequence} in {run}; {what}"
        )
        notes.append(Note("merged", table.subject, reason))
    order = order[~again | (differs & (repeats == "sum"))]
    starts = np.flatnonzero(np.diff(cell[order], prepend=-1))
    values = export.values[:, order]
    values[1:2] **= 2
    values = np.add.reduceat(values, starts, axis=1)
    values[1:2] **= 0.5
    return replace(export, form=export.form[order[starts]], run=export.run[order[starts]], values=values)
