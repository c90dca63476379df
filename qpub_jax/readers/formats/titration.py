"""A titration: known amounts in the first column, and a column of signals per replicate."""

import re

import numpy as np

from qpub_jax.digest.data import Titration
from qpub_jax.digest.notes import Note
from qpub_jax.digest.titration import fit_titration
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.recognition import AMOUNT
from qpub_jax.readers.tables.numbers import is_missing, is_number
from qpub_jax.readers.tables.table import InputTable, is_units_row

_BRACKETED = re.compile(r"[(\[]([^()\[\]]+)[)\]]$")
_NOT_A_SIGNAL = re.compile(r"\b(sd|std|stdev|se|sem|cv|error|mean|average|avg|total|sum|n|rt|charge)\b", re.I)


def read_titration(table: InputTable, notes: list[Note]) -> Titration:
    rows, first = list(table.body(notes)), table.roles["amount"]
    # Unnamed numbers to the left of the amounts are a row index.
    candidates = [c for c, label in enumerate(table.header) if c > first or (c < first and _is_named(label))]
    columns = [column for column in candidates if any(is_number(cells[column]) for _, cells in rows)]
    # A mean is a signal only where the replicates behind it are not given.
    named = [c for c in columns if not _NOT_A_SIGNAL.search(table.header[c].replace("_", " "))]
    columns = [first, *(named or columns[:1])]
    if unused := [label for c, label in enumerate(table.header) if label and c not in columns]:
        notes.append(Note("ignored", table.subject, f"columns that are not signals: {', '.join(unused)}"))
    if blank := next((number for number, cells in rows if is_missing(cells[first])), None):
        raise InputError(f"{table.place(blank, first)}: the amount is missing. Add it, or remove the row.")
    values = table.numbers(
        [cells[column] for _, cells in rows for column in columns],
        lambda index: table.place(rows[index // len(columns)][0], columns[index % len(columns)]),
    ).reshape(len(rows), len(columns))
    if (values[:, 0] < 0).any():
        raise InputError(
            f"{table.place(rows[values[:, 0].argmin()][0], first)}: an amount cannot be negative."
        )
    values = values[np.isfinite(values[:, 1:]).any(axis=1)]
    titration = Titration(values[:, 0], values[:, 1:], _unit(table))
    try:
        fit_titration(titration)
    except InputError as error:
        raise InputError(f"{table.label}: {error}") from None
    return titration


def is_called_a_titration(table: InputTable) -> bool:
    """Any table of numbers looks like one, so it takes its name or the header of its amounts."""
    amounts = f"{table.header[table.roles['amount']]} {_unit(table)}".replace("_", " ")
    return bool(AMOUNT.search(amounts) or re.search("(?i)titr|calib|standard|dilution", table.subject))


def _is_named(label: str) -> bool:
    return not re.fullmatch(r"|#|no\.?|id|index|level|unnamed.*", label.lower())


def _unit(table: InputTable) -> str:
    """`amount (pmol)` is in pmol, and so is a column with `pmol` below its header."""
    column = table.roles["amount"]
    below = next(cells for number, cells in table.sheet.rows(table.delimiter) if number > table.header_row)
    has_unit = len(below) > column and is_units_row(below) and not is_missing(below[column])
    own_unit = _BRACKETED.search(table.header[column])
    label = below[column] if has_unit else table.header[column]
    match = own_unit or _BRACKETED.search(label)
    return match[1].strip() if match else label
