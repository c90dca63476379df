"""Recognising a table by its content: its delimiter, its header row and its layout."""

import re

from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import bare_sequence
from qpub_jax.readers.tables.numbers import Decimal, is_number
from qpub_jax.readers.tables.sheets import Sheet
from qpub_jax.readers.tables.table import (
    AMOUNT_UNIT,
    InputTable,
    Layout,
    column_roles,
    is_comment,
    is_units_row,
)
from qpub_jax.readers.tables.times import parse_time
from qpub_jax.storage.text import quoted

HEADER_SEARCH = 60
_AMOUNT = re.compile(rf"\b(amount|conc|concentration|loaded|{AMOUNT_UNIT})\b", re.I)

Match = tuple[Layout, dict[str, int]]


def recognise(sheet: Sheet, decimal: Decimal | None) -> InputTable | None:
    """A header that names its columns wins over one that only the cells below it explain."""
    heads = {delimiter: sheet.head(delimiter, HEADER_SEARCH) for delimiter in sheet.delimiters}
    for matcher in (_by_names, _titration, _unnamed_wide):
        for delimiter, head in heads.items():
            for index, (number, cells) in enumerate(head):
                below = [row for _, row in head[index + 1 : index + 11] if not is_comment(row)]
                header = _with_row_names(cells, below)
                # A title split at its spaces can look like a header, but the rows below it do not split.
                splits = not below or any(len(row) > 1 for row in below)
                if splits and (match := matcher(header, below)):
                    return InputTable(sheet, match[0], delimiter, number, header, match[1], decimal)
    return None


def unrecognised(sheet: Sheet) -> InputError:
    first = next(sheet.rows("\x1f"), None)
    if not first:
        return InputError(f"{sheet.label} is empty.")
    number, cells = first
    return InputError(
        f"{sheet.label} has no header of a known layout; row {number} is {quoted(','.join(cells))}. "
        "Kinetics need a `sequence` column and either a column per time (sequence,0,0.5,1), or `time` and "
        "`signal`, or `digestTimes` and `intensities`, or Skyline's `FileName` and `TotalAreaMs1`."
    )


def _with_row_names(cells: list[str], below: list[list[str]]) -> list[str]:
    """R writes no header cell above its row names. Other programs end each line with a delimiter."""
    one_short = below and all(len(row) == len(cells) + 1 and row[-1] for row in below)
    if one_short and (all(row[0].isdigit() for row in below) or "sequence" not in column_roles(cells)):
        return ["", *cells]
    width = len(cells)
    while not cells[width - 1] and not any(any(row[width - 1 :]) for row in below):
        width -= 1
    return cells[:width]


def _by_names(header: list[str], below: list[list[str]]) -> Match | None:
    roles = column_roles(header)
    if "sequence" in roles:
        if {"times", "signals"} <= roles.keys():
            return "aspire", roles
        if {"time", "signal"} <= roles.keys():
            return "long", roles
        if {"file", "signal"} <= roles.keys():
            return "skyline", roles
        if any(parse_time(label) for label in header):
            return "wide", roles
        return None
    if {"file", "time"} <= roles.keys():
        return "sample list", roles
    peptides = [label for column, label in enumerate(header) if label and column not in roles.values()]
    if "time" in roles and len(peptides) > 1 and all(map(bare_sequence, peptides)) and below:
        return "transposed", roles
    return None


def _unnamed_wide(header: list[str], below: list[list[str]]) -> Match | None:
    times = [time.value for label in header if (time := parse_time(label))]
    if not (rows := _full_rows(header, below)) or len(times) < 2 or times != sorted(times):
        return None
    for column, label in enumerate(header):
        # A peptide in the label's place means that this row is data, and that the header is missing.
        is_data = label.isalpha() and label.isupper() and label not in ("ID", "NAME", "SPECIES", "FRAGMENT")
        if not is_data and not is_number(label) and all(bare_sequence(row[column]) for row in rows):
            return "wide", column_roles(header) | {"sequence": column}
    return None


def _titration(header: list[str], below: list[list[str]]) -> Match | None:
    rows = _full_rows(header, below[1:] if below and is_units_row(below[0]) else below)
    # Replicates may be numbered, but a row with any other number is data.
    is_data = any(is_number(label) and not re.fullmatch(r"\d\d?", label) for label in header)
    if len(rows) < 2 or is_data or column_roles(header).keys() & {"time", "sequence"}:
        return None
    named = [
        column for column, label in enumerate(header) if label and not label.lower().startswith("unnamed")
    ]
    if not named:
        return None
    amount = next((column for column in named if _AMOUNT.search(header[column].replace("_", " "))), named[0])
    has_amounts = not is_number(header[amount]) and all(is_number(row[amount]) for row in rows[:2])
    has_signals = any(is_number(cell) for row in rows[:2] for cell in row[:amount] + row[amount + 1 :])
    return ("titration", {"amount": amount}) if has_amounts and has_signals else None


def _full_rows(header: list[str], below: list[list[str]]) -> list[list[str]]:
    """The rows that fill the header's width, or none if the row right below it does not."""
    rows = [row[: len(header)] for row in below if len(row) >= len(header) and sum(map(bool, row)) > 1]
    return rows if rows and rows[0] == below[0][: len(header)] else []
