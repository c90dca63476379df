"""A sheet whose header has been found, and what its columns mean."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

import numpy as np

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import MAX_SUBSTRATE_LENGTH, Form, parse_notation
from qpub_jax.readers.tables.labels import Spellings
from qpub_jax.readers.tables.numbers import Decimal, is_missing, parse_numbers
from qpub_jax.readers.tables.roles import key_and_unit
from qpub_jax.readers.tables.sheets import Row, Sheet
from qpub_jax.readers.tables.times import Time, parse_time
from qpub_jax.storage.text import quoted

Layout = Literal["wide", "transposed", "aspire", "long", "export", "sample list", "titration"]

AMOUNT_UNIT = r"[afpnuµμm]?(?:mol|g)(?:/[uµμm]?l)?|[fpnuµμm]m"
_UNIT = re.compile(rf"[(\[]\D*[)\]]|{AMOUNT_UNIT}|s|sec|min|h|hours|a\.?u\.?|counts|cps|%", re.I)
_DELIMITERS = {",": "a comma", ";": "a semicolon", " ": "a space"}
_NOT_GIVEN = ("not available", "not applicable")


@dataclass(frozen=True, eq=False)
class InputTable:
    sheet: Sheet
    layout: Layout
    delimiter: str
    header_row: int
    header: list[str]
    roles: dict[str, int]
    decimal: Decimal | None
    _spellings: Spellings = field(default_factory=Spellings, repr=False, kw_only=True)

    @property
    def label(self) -> str:
        return self.sheet.label

    @property
    def subject(self) -> str:
        """The label without its folder, for notes."""
        return self.label.removeprefix(str(self.sheet.folder or "")).lstrip("/\\") or Path(self.label).name

    @cached_property
    def time_unit(self) -> str:
        return key_and_unit(self.header[self.roles["time"]])[1] if "time" in self.roles else ""

    def body(self, notes: list[Note]) -> Iterator[Row]:
        """The rows below the header, each as wide as it."""
        self._refuse_twin_columns()
        width, is_first = len(self.header), True
        for number, cells in self.sheet.rows(self.delimiter):
            if number <= self.header_row or cells[:width] == self.header:
                continue
            if (kind := _not_data(cells, is_first)) is not None:
                shown = quoted(next(filter(None, cells)))
                notes.append(Note("ignored", self.subject, f"row {number} is {kind}: {shown}"))
            elif len(cells) < width or any(cells[width:]):
                remedy = (
                    "Name every column, and put quotes round any cell that holds "
                    f"{_DELIMITERS.get(self.delimiter, 'the delimiter')}, be it a name or a number."
                    if len(cells) > width
                    else "Write NA for each missing value, and check that the file is complete."
                )
                raise InputError(
                    f"{self.label}, row {number}: found {len(cells)} cells, but the header has {width}. "
                    + remedy
                )
            else:
                yield number, cells
            is_first = False

    def place(self, row: int, column: int) -> str:
        name = quoted(self.header[column]) if self.header[column] else column + 1
        return f"{self.label}, row {row}, column {name}"

    def numbers(self, cells: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
        return parse_numbers(cells, place, self.decimal, points_usual=self.delimiter != ";")

    def time(self, cell: str, row: int, column: int) -> Time:
        if (time := parse_time(cell, self.time_unit)) is None:
            raise InputError(
                f"{self.place(row, column)}: {quoted(cell)} is not a time. Write a number from 0 up, without "
                "thousands separators, and with a unit if you like: 0.5, 30 min, 2 h."
            )
        return time

    def form(self, cell: str, row: int, column: int) -> Form:
        if (form := parse_notation(cell)) is None:
            raise self.no_sequence(cell, row, column)
        if len(form.sequence) > MAX_SUBSTRATE_LENGTH:
            raise InputError(
                f"{self.place(row, column)}: a sequence of {len(form.sequence):,} residues is above the "
                f"limit of {MAX_SUBSTRATE_LENGTH:,}. Check that it is the right file."
            )
        return form

    def no_sequence(self, cell: str, row: int, column: int) -> InputError:
        return InputError(
            f"{self.place(row, column)}: {quoted(cell) if cell else 'an empty cell'} is not a peptide's "
            "sequence. Write one-letter codes, with any modification in brackets, or remove the row."
        )

    def cell(self, cells: list[str], role: str) -> str:
        """The row's value in an optional column, empty if it has none."""
        column = self.roles.get(role)
        return "" if column is None or is_missing(cells[column]) else cells[column]

    def label_in(self, cells: list[str], role: str) -> str:
        """A label as the table first spelled it: `B1` is `b1`, and `1.0` is `1`."""
        return self.label_at(cells, self.roles[role]) if role in self.roles else ""

    def label_at(self, cells: list[str], column: int) -> str:
        """`none` names a condition, although it is no number."""
        cell = cells[column]
        is_blank = (is_missing(cell) and cell.lower() != "none") or cell.lower() in _NOT_GIVEN
        return "" if is_blank else self._spellings(str(column), cell)

    def _refuse_twin_columns(self) -> None:
        """SDRF repeats a characteristic as a factor value, so only the whole names are compared."""
        names = [re.sub(r"[\W_]", "", label.lower()) for label in self.header]
        for role, column in self.roles.items():
            if names[column] and names.count(names[column]) > 1 and role != "amount":
                raise InputError(f"{self.place(self.header_row, column)} appears twice. Keep one.")


def is_comment(cells: list[str]) -> bool:
    """A spreadsheet's errors, such as `#DIV/0!` and `#N/A`, also begin with the mark."""
    return cells[0].startswith("#") and not re.fullmatch(r"#(N/A|NV|[A-Z/0]+[!?])", cells[0])


def is_units_row(cells: list[str]) -> bool:
    return all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in cells)


def _not_data(cells: list[str], is_first: bool) -> str | None:
    first = next(filter(None, cells))
    if is_comment(cells):
        return "a comment"
    # MEAN in capitals is a peptide.
    if first.lower() in ("total", "totals", "grand total") or first in ("Sum", "Mean", "Average"):
        return "a summary"
    if is_first and is_units_row(cells):
        return "a row of units"
    # A lone sequence or number is a row that was cut short. A lone list is a row with another delimiter.
    if cells.count("") == len(cells) - 1 and not re.fullmatch(r"[A-Z]+|[-+.,\deE]+", first):
        return None if re.match(r"\S+[,;\t][\d.]+[,;\t][\d.]", first) else "a remark"
    return None
