"""Finding and opening input files, with a record of each."""

import hashlib
from dataclasses import dataclass, field, replace
from pathlib import Path

from qpub_jax.config.r_folder import find_file
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.tables.sheets import MAX_ROWS, Sheet, Source, parquet_sheet, workbook_sheets
from qpub_jax.storage.text import MAX_TABLE_BYTES, decode, encoding_of, read_bytes, read_start

MAX_FILES = 10_000
LARGE_BYTES = 8_000_000
"""A larger export is read in batches, and only the columns that are needed."""
_START_BYTES, _START_ROWS = 1 << 20, 100
TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".parquet")
FASTA_SUFFIXES = (".fasta", ".fa", ".faa", ".fas")


@dataclass
class Files:
    encoding: str | None = None
    hashes: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def text(self, path: Path) -> str:
        return self._decoded(self.content(path), path)

    def sheets(self, path: Path) -> list[Sheet]:
        """Of a Parquet file or a large text, only the first rows: `whole` gives the rest."""
        start, size = read_start(path, _START_BYTES)
        if start.startswith(b"PAR1") and (path.suffix.lower() == ".parquet" or b"\0" in start):
            self._record(path)
            return [parquet_sheet(path, _START_ROWS)]
        if size > LARGE_BYTES and not start.startswith((b"PK\x03\x04", b"\xd0\xcf")):
            self._record(path)
            encoding = encoding_of(start, self.encoding) or "utf-8"
            text = decode(start.decode(encoding, errors="replace").encode(), str(path)).content
            lines = text[: text.rfind("\n") + 1] or text
            return [Sheet(path.stem, str(path), path.parent, lines, Source(path, encoding))]
        return self._whole_sheets(path)

    def whole(self, sheet: Sheet) -> Sheet:
        if sheet.source is None:
            return sheet
        if sheet.source.encoding:
            return self._whole_sheets(sheet.source.path)[0]
        if (whole := parquet_sheet(sheet.source.path, MAX_ROWS)).source:
            raise InputError(f"{sheet.label} is above the limit of {MAX_ROWS:,} rows. Leave some out.")
        return whole

    def _record(self, path: Path) -> None:
        with path.open("rb") as stream:
            self.hashes[str(path.absolute())] = hashlib.file_digest(stream, "sha256").hexdigest()

    def _whole_sheets(self, path: Path) -> list[Sheet]:
        data = self.content(path)
        if data.startswith(b"\xd0\xcf\x11\xe0") or path.suffix.lower() == ".ods":
            raise InputError(
                f"{path} is an .xls, .ods or password-protected workbook. Save it as .xlsx or CSV."
            )
        if not data.startswith(b"PK\x03\x04"):
            if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
                raise InputError(
                    f"{path} is above the limit of {MAX_ROWS:,} rows. Check that it is the right file."
                )
            return [Sheet(path.stem, str(path), path.parent, self._decoded(data, path))]
        sheets = workbook_sheets(data, path)
        return [replace(sheets[0], label=str(path))] if len(sheets) == 1 else sheets

    def content(self, path: Path) -> bytes:
        data = read_bytes(path, MAX_TABLE_BYTES)
        self.hashes[str(path.absolute())] = hashlib.sha256(data).hexdigest()
        return data

    def _decoded(self, data: bytes, path: Path) -> str:
        text = decode(data, str(path), self.encoding)
        if text.guessed:
            reason = "not Unicode, so read as Windows-1252; if labels or units look wrong, set data.encoding"
            self.notes.append(Note("assumed", path.name, reason))
        return text.content


def data_folder(folder: Path) -> Path | None:
    inner = find_file(folder, "data")
    return inner if inner and inner.is_dir() else None


def listing(folder: Path) -> list[Path]:
    """The tables and FASTA files directly in a folder, without hidden files and editors' lock files."""
    try:
        paths = [
            path
            for path in folder.iterdir()
            if path.suffix.lower() in TABLE_SUFFIXES + FASTA_SUFFIXES and path.name[0] not in ".~"
        ]
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be read: {error.strerror}.") from None
    if len(paths) > MAX_FILES:
        raise InputError(f"{folder} holds over {MAX_FILES:,} tables. Give each digest its own folder.")
    return sorted(path for path in paths if not path.is_dir())
