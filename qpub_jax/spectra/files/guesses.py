"""The table that `qpub refine` takes: first guesses for spectra, or products to check."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from qpub_jax.digest.peptide import Peptide, parse_proforma
from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import parse_notation
from qpub_jax.readers.tables.files import Files
from qpub_jax.readers.tables.numbers import is_missing
from qpub_jax.readers.tables.roles import column_key
from qpub_jax.readers.tables.sheets import Row, Sheet, frame_sheet
from qpub_jax.readers.tables.table import is_comment

_HEADERS = {
    "spectrum": ("spectrum", "spectrumid", "spectrumtitle", "title"),
    "sequence": ("proforma", "modifiedsequence", "sequence", "peptide"),
    "run": ("run",),
}


@dataclass(frozen=True)
class Guess:
    peptide: Peptide
    spectrum: str | None
    """None in a table without that column."""
    run: str = ""


def read_guesses(source: Path | pd.DataFrame, encoding: str | None) -> list[Guess] | None:
    """None if no sheet has a column of sequences. Rows without a sequence are left out."""
    sheets = (
        [frame_sheet("peptides", source)]
        if isinstance(source, pd.DataFrame)
        else Files(encoding).sheets(source)
    )
    headers = [
        (sheet, delimiter, row, columns)
        for sheet in sheets
        for delimiter in sheet.delimiters
        for row in sheet.head(delimiter, 60)
        if "sequence" in (columns := _columns(row[1]))
    ]
    return _rows(*max(headers, key=lambda found: len(found[3]))) if headers else None


def _columns(header: list[str]) -> dict[str, int]:
    keys = [column_key(name) for name in header]
    return {
        role: keys.index(name) for role, names in _HEADERS.items() for name in names[::-1] if name in keys
    }


def _rows(sheet: Sheet, delimiter: str, header: Row, columns: dict[str, int]) -> list[Guess]:
    guesses, names = [], [column_key(name) for name in header[1]]
    if twin := next((names[at] for at in columns.values() if names.count(names[at]) > 1), None):
        raise InputError(f"{sheet.label} has two columns named {twin}. Keep one.")
    for number, cells in sheet.rows(delimiter):
        if number <= header[0] or cells == header[1] or (is_comment(cells) and not any(cells[1:])):
            continue
        if any(cells[len(names) :]):
            raise InputError(
                f"{sheet.label}, row {number} has more cells than the header. Put quotes round a title that "
                f"holds {delimiter!r}."
            )
        cell = {role: cells[at] if at < len(cells) else "" for role, at in columns.items()}
        if not is_missing(cell["sequence"]):
            try:
                guesses.append(Guess(_peptide(cell["sequence"]), cell.get("spectrum"), cell.get("run", "")))
            except InputError as error:
                raise InputError(f"{sheet.label}, row {number}: {error}") from None
    if not guesses:
        raise InputError(f"{sheet.label} lists no sequences.")
    return guesses


def _peptide(text: str) -> Peptide:
    form = parse_notation(text)
    return replace(parse_proforma((form and form.proforma) or text), charge=None)
