"""aSPIRE's and qiSPI's tables: a row per peptide and biological replicate, with `;`-joined lists."""

from itertools import accumulate

import numpy as np

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import RawKinetic, RawRow, kinetics_of, row_form, row_labels
from qpub_jax.readers.tables.numbers import is_missing, parse_numbers
from qpub_jax.readers.tables.table import InputTable


def read_aspire(table: InputTable, notes: list[Note]) -> list[RawKinetic]:
    at, times_at, signals_at = (table.roles[role] for role in ("sequence", "times", "signals"))
    rows, numbers, texts, unquantified = [], [], [], []
    for number, cells in table.body(notes):
        if is_missing(cells[signals_at]):
            if not is_missing(cells[at]):
                unquantified.append(table.form(cells[at], number, at).sequence)
            continue
        times = tuple(table.time(time, number, times_at) for time in cells[times_at].split(";"))
        signals = [signal.strip() for signal in cells[signals_at].split(";")]
        if len(signals) != len(times):
            raise InputError(
                f"{table.place(number, signals_at)}: found {len(signals)} values for {len(times)} times. "
                "Write NA for each missing value."
            )
        if len({time.value for time in times}) < len(times):
            raise InputError(
                f"{table.place(number, times_at)}: a time appears twice. Give each replicate a row."
            )
        # `charges` and `modifications` describe the scans that identified the peptide, not this signal.
        rows.append((row_labels(table, cells), row_form(table, cells, number), times))
        numbers += [number] * len(signals)
        texts += signals
    values = parse_numbers(texts, lambda index: table.place(numbers[index], signals_at), table.decimal)
    parts = np.split(values, list(accumulate(len(row[2]) for row in rows)))
    quantified = {row[1].sequence for row in rows}
    for sequence in dict.fromkeys(unquantified):
        if sequence not in quantified:
            notes.append(Note("dropped", sequence, f"identified but not quantified in {table.subject}"))
    return kinetics_of(table, (RawRow(*row, part) for row, part in zip(rows, parts, strict=False)))
