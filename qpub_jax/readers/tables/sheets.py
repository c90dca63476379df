"""Rows of text cells, from delimited text, a workbook or a DataFrame. Nothing is interpreted yet."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from qpub_jax.errors import InputError
from qpub_jax.storage.text import MAX_TABLE_BYTES

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_ROWS = 5_000_000
MAX_COLUMNS = 20_000
MAX_WORKBOOK_CELLS = 20_000_000

_UNCALCULATED = re.compile(rb"(?:</f>|<f[^<>]*/>)(?:<v ?/>|<v></v>)?</c>")

Row = tuple[int, list[str]]
"""A row's number as the user's editor shows it, and its cells."""


class Source(NamedTuple):
    """A file that is read in batches: Parquet, or a large text."""

    path: Path
    encoding: str | None
    """None for Parquet."""


@dataclass(frozen=True)
class Sheet:
    name: str
    """The stem that names its condition and replicate."""
    label: str
    """What messages call it."""
    folder: Path | None
    content: str | list[Row]
    source: Source | None = None
    """Set where `content` is only the first rows of a file."""

    @property
    def delimiters(self) -> str:
        """The candidates, those that are rarest inside a cell first."""
        if not isinstance(self.content, str):
            return ","
        head = self.content[:100_000]
        return "".join(delimiter for delimiter in "\t;|, " if delimiter in head) or ","

    def rows(self, delimiter: str) -> Iterator[Row]:
        """The rows that hold anything."""
        rows = self._split(self.content, delimiter) if isinstance(self.content, str) else self.content
        for number, cells in rows:
            if len(cells) > MAX_COLUMNS:
                raise InputError(
                    f"{self.label}, row {number} is above the limit of {MAX_COLUMNS:,} columns. "
                    "Check that it is the right file."
                )
            if any(cells):
                yield number, cells

    def head(self, delimiter: str, rows: int) -> list[Row]:
        head: list[Row] = []
        # Perhaps it is only the wrong delimiter. With the right one, reading the body reports the quote.
        with suppress(_UnevenQuotes):
            head.extend(islice(self.rows(delimiter), rows))
        return head

    def _split(self, text: str, delimiter: str) -> Iterator[Row]:
        lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        # The limit is global. aSPIRE's lists of scans outgrow its default.
        csv.field_size_limit(max(csv.field_size_limit(), 10_000_000))
        start = 1
        try:
            for cells in reader:
                if reader.line_num > start and any(
                    cell.count(delimiter) > 1 for cell in cells if "\n" in cell
                ):
                    raise csv.Error
                yield start, [cell.strip() for cell in cells]
                start = reader.line_num + 1
        except csv.Error:
            problem = 'a quote (") is never closed, or a cell has millions of characters'
            raise _UnevenQuotes(f"{self.label}, row {start}: {problem}. Correct the row.") from None


class _UnevenQuotes(InputError):
    pass


def workbook_sheets(data: bytes, path: Path) -> list[Sheet]:
    """The visible worksheets, with the values that their formulas last gave."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if size > MAX_TABLE_BYTES:
                raise InputError(
                    f"{path} unpacks to {size / 1e6:,.0f} MB, above the limit. Save the table as CSV."
                )
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            lacks_values = any(_UNCALCULATED.search(part) for part in parts)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            pages = [page for page in book.worksheets if page.sheet_state == "visible"]
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if lacks_values else None
            sheets = [
                Sheet(
                    p.title,
                    f"{path}, sheet {p.title}",
                    path.parent,
                    _cells(p, formulas and formulas[p.title], path),
                )
                for p in pages
            ]
            book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl has no base class for the ways in which a file can be broken
        raise InputError(
            f"{path} is not a readable workbook ({error}). Save it again as .xlsx or CSV."
        ) from None
    return [sheet for sheet in sheets if sheet.content]


def frame_sheet(name: str, frame: "DataFrame") -> Sheet:
    import pandas as pd

    label = f"The DataFrame {name}"
    if not isinstance(frame, pd.DataFrame) or frame.columns.nlevels > 1:
        raise InputError(f"{name} must be a pandas DataFrame with one level of column labels.")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [level or "" for level in frame.index.names]
        frame = (
            frame.rename_axis([None] * len(names))
            .reset_index(allow_duplicates=True)
            .set_axis([*names, *frame.columns], axis=1)
        )
    body = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    return Sheet(name, label, None, list(enumerate(map(_texts, [frame.columns, *body]))))


def parquet_sheet(path: Path, rows: int) -> Sheet:
    """The first `rows` rows."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            lines = [file.schema_arrow.names]
            for batch in file.iter_batches(min(rows, 65_536)):
                lines += zip(*(column.to_pylist() for column in batch.columns), strict=True)
                if len(lines) > rows:
                    break
            is_whole = file.metadata.num_rows < len(lines)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}). Export it again.") from None
    content = list(enumerate(map(_texts, lines)))
    return Sheet(path.stem, str(path), path.parent, content, None if is_whole else Source(path, None))


def _values(page: Any, formulas: Any) -> Iterator[Sequence[object]]:
    """A formula that was never calculated stays as its text, so that it cannot pass for a missing value."""
    page.reset_dimensions()
    if formulas is None:
        yield from page.iter_rows(values_only=True)
        return
    formulas.reset_dimensions()
    for cells, written in zip(page.iter_rows(), formulas.iter_rows(values_only=True), strict=True):
        pairs = zip(cells, written, strict=True)
        yield [own if cell.value is None and cell.data_type == "n" else cell.value for cell, own in pairs]


def _cells(page: Any, formulas: Any, path: Path) -> list[Row]:
    rows, count = [], 0
    for number, values in enumerate(_values(page, formulas), 1):
        count += len(values) + 1
        if count > MAX_WORKBOOK_CELLS:
            raise InputError(
                f"{path} has over {MAX_WORKBOOK_CELLS:,} cells in a sheet. Save the table as CSV."
            )
        if any(cells := _texts(values)):
            rows.append((number, cells))
    width = max((len(cells) for _, cells in rows), default=0)
    if width * len(rows) > MAX_WORKBOOK_CELLS:
        raise InputError(
            f"{path} spans over {MAX_WORKBOOK_CELLS:,} cells. Remove stray cells beside the table."
        )
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows]


def _texts(values: Iterable[object]) -> list[str]:
    return [_text(value) for value in values]


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, list | tuple):
        return ";".join(_texts(value))
    return str(value).strip()
