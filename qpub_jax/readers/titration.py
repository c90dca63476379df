"""A titration: known amounts in the first column, and a column of signals per replicate."""

import re

import numpy as np

from qpub_jax.digest.data import Titration
from qpub_jax.digest.titration import fit_titration
from qpub_jax.errors import InputError
from qpub_jax.notes import Note
from qpub_jax.readers.numbers import is_missing, is_number
from qpub_jax.readers.table import Table

_NOT_A_SIGNAL = re.compile(r"\b(sd|std|stdev|se|sem|cv|error|mean|average|avg|total|sum|n|rt|charge)\b", re.I)


def read_titration(table: Table, notes: list[Note]) -> Titration:
    rows, first = list(table.body(notes)), table.roles["amount"]
    columns = [
        column
        for column in range(first + 1, len(table.header))
        if any(is_number(cells[column]) for _, cells in rows)
    ]
    # A mean is a signal only where the replicates behind it are not given.
    named = [c for c in columns if not _NOT_A_SIGNAL.search(table.header[c].replace("_", " "))]
    columns = [first, *(named or columns[:1])]
    if unused := [label for c, label in enumerate(table.header) if label and c > first and c not in columns]:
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
    titration = Titration(values[:, 0], values[:, 1:], _unit(table.header[first]))
    try:
        fit_titration(titration)
    except InputError as error:
        raise InputError(f"{table.label}: {error}") from None
    return titration


def _unit(label: str) -> str:
    """`amount (pmol)` is in pmol."""
    match = re.search(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]$", label)
    return match[1] if match else label
