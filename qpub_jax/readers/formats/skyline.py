"""A Skyline report, and the sample list that says what each raw file is."""

import math
import re
from collections import Counter
from functools import lru_cache

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.long import Identity, gather
from qpub_jax.readers.raw import Labels, RawKinetic, courses, row_form, row_labels
from qpub_jax.readers.tables.numbers import is_missing
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time
from qpub_jax.storage.text import quoted

Samples = dict[str, tuple[Labels, Time] | None]
"""By raw file. None marks a control, which belongs to no kinetic."""


def read_sample_list(table: InputTable, notes: list[Note]) -> Samples:
    """Without a `replicate` column, the files of one sample and time are technical replicates, in order."""
    file_at, time_at = table.roles["file"], table.roles["time"]
    samples: Samples = {}
    written: dict[str, object] = {}
    injections: Counter[tuple[Labels, float]] = Counter()
    for number, cells in table.body(notes):
        run, labels = _run_name(cells[file_at]), row_labels(table, cells)
        if written.setdefault(run, (labels, cells[time_at])) != (labels, cells[time_at]):
            raise InputError(
                f"{table.place(number, file_at)}: {quoted(cells[file_at])} is listed twice. Keep one."
            )
        if run in samples:
            continue
        if is_missing(cells[time_at]) or cells[time_at].lower() in ("ctrl", "control", "blank"):
            samples[run] = None
            continue
        time = table.time(cells[time_at], number, time_at)
        injections[labels, time.value] += 1
        if labels.replicate and injections[labels, time.value] > 1:
            raise InputError(
                f"{table.label}, row {number}: an earlier raw file has the same time and replicate. "
                "Give each its own replicate."
            )
        samples[run] = (
            labels._replace(replicate=labels.replicate or str(injections[labels, time.value])),
            time,
        )
    return samples


def read_skyline(table: InputTable, samples: Samples, notes: list[Note]) -> list[RawKinetic]:
    at, file_at, signal_at = (table.roles[role] for role in ("sequence", "file", "signal"))
    if "total" not in table.header[signal_at].lower() and any("fragment" in c.lower() for c in table.header):
        raise InputError(f"{table.label} has areas of single transitions. Add Total Area MS1 to the report.")
    rows = list(table.body(notes))
    signals = table.numbers(
        [cells[signal_at] for _, cells in rows], lambda i: table.place(rows[i][0], signal_at)
    )
    totals: dict[tuple[Identity, Time], float] = {}
    skipped: dict[str, str] = {}
    for (number, cells), signal in zip(rows, signals.tolist(), strict=True):
        run = _run_name(cells[file_at])
        if table.cell(cells, "label").lower() not in ("", "light"):
            skipped[table.subject] = "isotope-labelled precursors are standards, not products"
        elif (sample := samples.get(run)) is None:
            skipped[cells[file_at]] = "has no digestion time" if run in samples else "not in the sample list"
        else:
            identity = sample[0], table.sequence(cells[at], number, at), row_form(table, cells)
            # Each transition's row repeats its precursor's total.
            earlier = totals.setdefault((identity, sample[1]), signal)
            if math.isnan(earlier):
                totals[identity, sample[1]] = signal
            elif earlier != signal and not math.isnan(signal):
                raise InputError(
                    f"{table.place(number, signal_at)}: {identity[1]} has another total for this raw file "
                    "in an earlier row. Add Precursor Charge and Peptide Modified Sequence to the report."
                )
    if rows and not totals:
        raise InputError(
            f"{table.label}: no raw file, such as {quoted(rows[0][1][file_at])}, has a time in the "
            f"sample list, which has {quoted(next(iter(samples), 'no rows'))}. Use the same names in both."
        )
    notes.extend(Note("ignored", subject, reason) for subject, reason in skipped.items() if subject)
    return courses(table, gather((identity, time, signal) for (identity, time), signal in totals.items()))


@lru_cache(maxsize=4096)
def _run_name(written: str) -> str:
    return re.sub(r"\.(raw|mzml|mzxml|mgf|wiff2?|d)$", "", re.split(r"[/\\]", written)[-1].lower())
