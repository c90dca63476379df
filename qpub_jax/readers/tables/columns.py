"""Chosen columns of a table of any size, in batches."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.tables.numbers import LARGEST, MISSING
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.storage.text import decode

_BATCH_BYTES, _BATCH_ROWS = 1 << 24, 1 << 17
_JOINT = "\x1f"


class Batch(NamedTuple):
    table: InputTable
    rows: np.ndarray
    """Their numbers, for messages."""
    columns: dict[int, pa.Array]

    def numbers(self, column: int) -> np.ndarray:
        cells = self.columns[column]
        if self.table.delimiter != ";" and self.table.decimal != "comma":
            try:
                values = _plain_numbers(cells)
                if not (np.abs(values) >= LARGEST).any():
                    return values
            except pa.ArrowException:
                pass  # The slow way below knows every locale, and names the cell that is no number.
        return self.table.numbers(_texts(cells), lambda index: self.table.place(self.rows[index], column))


class Combinations:
    """Numbers the distinct combinations of some columns' cells, across batches."""

    def __init__(self, columns: Sequence[int]) -> None:
        self.columns = list(dict.fromkeys(columns))
        self.first_rows: list[int] = []
        self._numbers: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def of(self, batch: Batch) -> np.ndarray:
        parts = [_as_text(batch.columns[column]) for column in self.columns]
        joined = pc.binary_join_element_wise(*parts, _JOINT) if parts else pa.repeat("", len(batch.rows))
        encoded = joined.dictionary_encode()
        codes, known = encoded.indices.to_numpy(), self._numbers
        numbers = np.array(
            [known.setdefault(text, len(known)) for text in _texts(encoded.dictionary)], np.int32
        )
        first = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        _, once = np.unique(numbers, return_index=True)
        self.first_rows += batch.rows[first[once[numbers[once] >= len(self.first_rows)]]].tolist()
        return numbers[codes]

    def cells(self) -> Iterator[dict[int, str]]:
        for text in self._numbers:
            yield dict(zip(self.columns, (cell.strip() for cell in text.split(_JOINT)), strict=False))


def batches(table: InputTable, columns: Sequence[int], notes: list[Note]) -> Iterator[Batch]:
    columns, source = list(dict.fromkeys(columns)), table.sheet.source
    if source is None:
        if rows := list(table.body(notes)):
            arrays = {at: pa.array([cells[at] for _, cells in rows], pa.string()) for at in columns}
            yield Batch(table, np.array([number for number, _ in rows]), arrays)
        return
    start = table.header_row + 1
    try:
        for arrays in (_text_batches if source.encoding else _parquet_batches)(table, columns):
            if count := len(arrays[columns[0]]):
                yield Batch(table, np.arange(start, start + count), arrays)
                start += count
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(
            f"{table.label} cannot be read beyond row {start:,}: {str(error)[:200]}. Check that the file is "
            "complete, or export it again."
        ) from None


def _text_batches(table: InputTable, columns: list[int]) -> Iterator[dict[int, pa.Array]]:
    from pyarrow import csv

    assert table.sheet.source
    first = next(cells for number, cells in table.sheet.rows(table.delimiter) if number >= table.header_row)
    below = [len(cells) for _, cells in table.sheet.head(table.delimiter, table.header_row + 1)[-1:]]
    names = [str(column) for column in range(max(len(first), *below))]
    chosen = [names[column] for column in columns]
    reading = csv.ReadOptions(
        use_threads=False,
        block_size=_BATCH_BYTES,
        skip_rows=table.header_row,
        column_names=names,
        encoding=table.sheet.source.encoding,
    )
    converting = csv.ConvertOptions(
        check_utf8=False, column_types=dict.fromkeys(chosen, pa.string()), include_columns=chosen
    )
    parsing = csv.ParseOptions(delimiter=table.delimiter, newlines_in_values=True)
    with (
        pa.OSFile(str(table.sheet.source.path)) as file,
        csv.open_csv(file, reading, parsing, converting) as read,
    ):
        for batch in read:
            yield dict(zip(columns, batch.columns, strict=True))


def _parquet_batches(table: InputTable, columns: list[int]) -> Iterator[dict[int, pa.Array]]:
    import pyarrow.parquet as pq

    assert table.sheet.source
    with pq.ParquetFile(table.sheet.source.path) as file:
        names = [file.schema_arrow.names[column] for column in columns]
        for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            yield {column: batch.column(name) for column, name in zip(columns, names, strict=True)}


def _plain_numbers(cells: pa.Array) -> np.ndarray:
    if pa.types.is_string(cells.type):
        missing = pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING)))
        cells = pc.if_else(missing, None, cells)
    return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _as_text(cells: pa.Array) -> pa.Array:
    if pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type):
        cells = pc.binary_join(cells.cast(pa.list_(pa.string())), ";")
    return cells.cast(pa.string()).fill_null("")


def _texts(cells: pa.Array) -> list[str]:
    raw = _as_text(cells).view(pa.binary()).to_pylist()
    return [cell.decode().strip(" ") if cell.isascii() else decode(cell, "A cell").content for cell in raw]
