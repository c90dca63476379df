"""A tidy table: a row per peptide, time and replicate."""

from collections.abc import Iterable, Iterator
from operator import itemgetter

from qpub_jax.digest.notes import Note
from qpub_jax.readers.raw import (
    Labels,
    RawKinetic,
    RawRow,
    courses,
    refuse_hidden_groups,
    row_form,
    row_labels,
)
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time

Identity = tuple[Labels, str, str]
"""A series' labels, sequence and form."""


def read_long(table: InputTable, notes: list[Note]) -> list[RawKinetic]:
    rows = list(table.body(notes))
    at, time_at, signal_at = (table.roles[role] for role in ("sequence", "time", "signal"))
    signals = table.numbers(
        [cells[signal_at] for _, cells in rows], lambda i: table.place(rows[i][0], signal_at)
    )
    identifying = itemgetter(
        *(column for column in table.roles.values() if column not in (time_at, signal_at))
    )
    identities: dict[object, Identity] = {}
    points = []
    for (number, cells), signal in zip(rows, signals.tolist(), strict=True):
        if (key := identifying(cells)) not in identities:
            identities[key] = (
                row_labels(table, cells),
                table.sequence(cells[at], number, at),
                row_form(table, cells),
            )
        points.append((identities[key], table.time(cells[time_at], number, time_at), signal))
    found = courses(table, gather(points))
    unused = [
        label for column, label in enumerate(table.header) if label and column not in table.roles.values()
    ]
    refuse_hidden_groups(table, found, unused)
    if unused:
        notes.append(Note("ignored", table.subject, f"columns with no meaning here: {', '.join(unused)}"))
    return found


def gather(points: Iterable[tuple[Identity, Time, float]]) -> Iterator[RawRow]:
    """Single values into series. The second value at a time belongs to a second series, and so on."""
    gathered: dict[Identity, dict[Time, list[float]]] = {}
    for identity, time, signal in points:
        gathered.setdefault(identity, {}).setdefault(time, []).append(signal)
    for identity, by_time in gathered.items():
        # A row that was pasted twice repeats one value, and makes no series of its own.
        is_pasted = all(values.count(values[0]) == len(values) for values in by_time.values())
        for layer in range(1 if is_pasted else max(map(len, by_time.values()))):
            present = {time: values[layer] for time, values in by_time.items() if layer < len(values)}
            yield RawRow(*identity, tuple(present), list(present.values()))
