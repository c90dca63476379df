"""The peptides to quantify, from a table, a tool's export or a search engine's XML."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from qpub_jax.config.reading import DataSettings
from qpub_jax.digest.peptide import Peptide, parse_proforma
from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import parse_notation
from qpub_jax.readers.tables.files import Files
from qpub_jax.readers.tables.numbers import is_missing, parse_numbers
from qpub_jax.readers.tables.sheets import Row, Sheet
from qpub_jax.readers.tables.table import is_comment
from qpub_jax.spectra.files import streams
from qpub_jax.spectra.files.identifications import Match, read_identifications
from qpub_jax.storage.text import quoted

MAX_IONS = 100_000
MAX_CHARGE = 100
MAX_MASS = 100_000

# Headers in small letters without punctuation. Where a table has several of one role, the earlier wins.
_HEADERS = {
    "sequence": "proforma peptidemodifiedsequenceunimodids modifiedsequence egmodifiedsequence "
    "egmodifiedpeptide peptidemodifiedsequence fullsequence modifiedpeptide sequence peptidesequence "
    "peptide pepseq annotatedsequence strippedsequence",
    "plain": "sequence peptidesequence peptide",
    "charge": "charge precursorcharge fgcharge z chargestate charges",
    "time": "retentiontime retentiontimes retentiontimesec retentiontimeseconds retentiontimemin "
    "retentiontimeminutes retention peakrtapex ms2retentiontime bestretentiontime peptideretentiontime "
    "egapexrt rt rts rtsec rtseconds rtmin rtminutes topapexrtmin",
    "run": "run rawfile filename rfilename spectrumfile file",
    "decoy": "reverse decoy isdecoy",
    "modifications": "modifications modification assignedmodifications",
}


@dataclass(frozen=True)
class PeptideRow:
    sequence: str
    """As it was given, if that was ProForma."""
    peptide: Peptide
    charge: int
    retention_time: float | None = None
    """In seconds."""
    run: str = ""


def read_peptides(source: Path | pd.DataFrame, data: DataSettings) -> tuple[list[PeptideRow], list[str]]:
    """The rows, and notes on what was assumed or left out."""
    notes: list[str] = []
    if isinstance(source, pd.DataFrame):
        cells = source.astype(object).where(source.notna(), "").astype(str).to_numpy().tolist()
        content = list(enumerate([[str(name) for name in source.columns], *cells]))
        matches = _from_sheets([Sheet("peptides", "The table of peptides", None, content)], data, notes)
    elif streams.is_xml(source):
        matches = read_identifications(source, notes)
    else:
        matches = _from_sheets(Files(data.encoding).sheets(source), data, notes)
    label = "The table of peptides" if isinstance(source, pd.DataFrame) else str(source)
    parsed: dict[str, tuple[str, Peptide]] = {}
    rows: list[PeptideRow] = []
    unknown, exported = [], False
    for match in matches:
        exported = match.exported
        try:
            if match.sequence not in parsed:
                parsed[match.sequence] = _parse(match.sequence)
            rows += _rows(match, *parsed[match.sequence])
        except InputError as error:
            if match.sequence in parsed or not match.exported:
                raise InputError(f"{label}, {match.place}: {error}") from None
            unknown.append(f"{match.place}: {error}")
    if unknown:
        notes.append(f"{len(unknown)} peptides were left out, the first in {unknown[0]}")
    cysteines = [str(peptide) for _, peptide in parsed.values() if "C" in peptide.residues]
    if exported and cysteines and not any("C[" in text for text in cysteines):
        notes.append("No cysteine is modified. If they were alkylated, write C[Carbamidomethyl].")
    if not rows:
        raise InputError(f"{label} lists no peptides. {' '.join(notes)}".strip())
    if len({(row.sequence, row.charge) for row in rows}) > MAX_IONS:
        raise InputError(f"{label} is above the limit of {MAX_IONS:,} peptide ions. Split it.")
    return rows, notes


def _parse(text: str) -> tuple[str, Peptide]:
    try:
        peptide = parse_proforma(text)
    except InputError:
        form = parse_notation(text)
        if form is None or form.proforma is None:
            raise
        text = form.proforma + (form.charge and f"/{form.charge}")
        peptide = parse_proforma(text)
    if peptide.mass > MAX_MASS:
        raise InputError(f"the peptide is above the limit of {MAX_MASS:,} Da. Remove it.")
    return text, peptide


def _rows(match: Match, sequence: str, peptide: Peptide) -> Iterator[PeptideRow]:
    written = "" if is_missing(match.charge) else match.charge
    for text in re.split(r"[;,] ?(?!0+$)", written or str(peptide.charge or "")):
        number = re.fullmatch(r"\+?(\d{1,3})(?:[.,]0+)?\+?", text)
        if (
            not number
            or not 1 <= int(number[1]) <= MAX_CHARGE
            or peptide.charge not in (None, int(number[1]))
        ):
            raise InputError(
                f"the charge is {quoted(written) if written else 'missing'}. Give a whole number from 1 to "
                f"{MAX_CHARGE}, the same as any that ends the sequence."
            )
        yield PeptideRow(
            sequence, replace(peptide, charge=None), int(number[1]), match.retention_time, match.run
        )


def _columns(label: str, header: list[str]) -> dict[str, int]:
    keys = [re.sub("[^a-z0-9]", "", name.lower()) for name in header]
    found = {role: [key for key in names.split() if key in keys] for role, names in _HEADERS.items()}
    for role in ("sequence", "charge", "time", "run"):
        if found["sequence"] and found[role] and keys.count(found[role][0]) > 1:
            raise InputError(f"{label} has two columns {header[keys.index(found[role][0])]!r}. Keep one.")
    return {role: keys.index(names[0]) for role, names in found.items() if names}


def _from_sheets(sheets: list[Sheet], data: DataSettings, notes: list[str]) -> Iterator[Match]:
    for sheet in sheets:
        for delimiter in sheet.delimiters:
            for number, header in sheet.head(delimiter, 60):
                columns = _columns(sheet.label, header)
                if "sequence" in columns and (len(header) > 1 or len(sheet.delimiters) == 1):
                    body = [row for row in sheet.rows(delimiter) if row[0] > number and row[1] != header]
                    return _from_table(sheet.label, header, columns, body, delimiter, data, notes)
    raise InputError(
        f"{sheets[0].label if sheets else 'The workbook'} has no column `sequence`. A table of peptides "
        "needs `sequence` and `charge`, and may have `retention_time` in seconds and `run`."
    )


def _from_table(
    label: str,
    header: list[str],
    columns: dict[str, int],
    body: list[Row],
    delimiter: str,
    data: DataSettings,
    notes: list[str],
) -> Iterator[Match]:
    def cell(cells: list[str], role: str) -> str:
        return cells[columns[role]] if columns.get(role, len(cells)) < len(cells) else ""

    rows = [
        (number, cells)
        for number, cells in body
        if not (is_comment(cells) or cell(cells, "sequence").lower() == "total")
    ]
    for number, cells in rows:
        if any(cells[len(header) :]):
            raise InputError(
                f"{label}, row {number} is longer than the header. Quote cells that hold {delimiter!r}."
            )
    targets = [row for row in rows if cell(row[1], "decoy").lower() not in ("+", "1", "true")]
    if len(targets) < len(rows):
        notes.append(f"{len(rows) - len(targets)} decoys were left out.")
    times = parse_numbers(
        [cell(cells, "time") for _, cells in targets],
        lambda at: f"{label}, row {targets[at][0]}, retention time",
        data.decimal,
        points_usual=delimiter != ";",
    )
    if "time" in columns and _in_minutes(header[columns["time"]], header):
        times = times * 60
        notes.append(f"The retention times in {header[columns['time']]!r} were read as minutes.")
    unplaced, exported = 0, _is_export(header)
    for (number, cells), time in zip(targets, times, strict=True):
        sequence, listed = cell(cells, "sequence") or cell(cells, "plain"), cell(cells, "modifications")
        if time < 0:
            raise InputError(f"{label}, row {number}: the retention time is below 0. Correct it.")
        if sequence.strip("_").isalpha() and not is_missing(listed) and listed.lower() != "unmodified":
            # Measuring it at its unmodified mass would give another molecule's signal.
            if (placed := _with_modifications(sequence.upper(), listed)) is None:
                unplaced += 1
                continue
            sequence = placed
        run = "" if is_missing(cell(cells, "run")) else cell(cells, "run")
        seconds = None if np.isnan(time) else float(time)
        yield Match(f"row {number}", sequence, cell(cells, "charge"), seconds, run, exported)
    if unplaced:
        notes.append(f"{unplaced} rows were left out, since their modifications have no known position.")


def _in_minutes(name: str, header: list[str]) -> bool:
    """Exports count in minutes, except FragPipe's. A plain table counts in seconds, unless it says so."""
    unit = re.findall("[a-z]+", name.lower())[-1]
    in_seconds = unit in ("s", "sec", "seconds") or name in ("retention_time", "Retention")
    return unit in ("min", "minutes") or (_is_export(header) and not in_seconds)


def _is_export(header: list[str]) -> bool:
    marks = (
        "rawfile precursorcharge fgcharge spectrumfile fullsequence sagediscriminantscore modifiedsequence"
    )
    return any(re.sub("[^a-z]", "", each.lower()) in marks.split() for each in header)


def _with_modifications(residues: str, listed: str) -> str | None:
    """From a list such as `M3(Oxidation); N-Term(Acetyl)` or `3M(15.9949)`. None for any other form."""
    tags = [""] * (len(residues) + 1)
    for item in re.split(r"[;,] ?", listed):
        parts = re.fullmatch(r"(?:[A-Z](\d+)|(\d+)[A-Z]|N-[Tt]erm(?:\(Prot\))?)\((.+)\)", item)
        if not parts or (position := int(parts[1] or parts[2] or 0)) > len(residues):
            return None
        tags[position] += f"[{'+' * parts[3][0].isdigit()}{parts[3]}]"
    return (tags[0] and f"{tags[0]}-") + "".join(map(str.__add__, residues, tags[1:]))
