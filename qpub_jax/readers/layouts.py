"""Recognising a table by its content: its delimiter, its header row and its layout."""

from qpub_jax.errors import InputError
from qpub_jax.readers.numbers import Decimal, is_missing, is_number
from qpub_jax.readers.sequences import bare_sequence
from qpub_jax.readers.sheets import Row, Sheet
from qpub_jax.readers.table import Layout, Table, column_roles
from qpub_jax.readers.times import parse_time
from qpub_jax.text import quoted

HEADER_SEARCH = 60

Match = tuple[Layout, dict[str, int]]


def recognise(sheet: Sheet, decimal: Decimal | None) -> Table | None:
    """A header that names its columns wins over one that only the cells below it explain."""
    heads = {delimiter: sheet.head(delimiter, HEADER_SEARCH) for delimiter in sheet.delimiters}
    for matcher in (_by_names, _by_cells):
        for delimiter, head in heads.items():
            for index, (number, cells) in enumerate(head):
                below = [row for _, row in head[index + 1 : index + 11] if not row[0].startswith("#")]
                header = _with_row_names(cells, below)
                if match := matcher(header, below):
                    if not _is_remark(header, match, head[index + 1 :]):
                        return Table(sheet, match[0], delimiter, number, header, match[1], decimal)
    return None


def unrecognised(sheet: Sheet) -> InputError:
    first = sheet.head("\x1f", 1)
    if not first:
        return InputError(f"{sheet.label} is empty.")
    return InputError(
        f"{sheet.label} has no header of a known layout; row {first[0][0]} is {quoted(','.join(first[0][1]))}. "
        "Kinetics need a `sequence` column and either a column per time (sequence,0,0.5,1), or `time` and "
        "`signal`, or `digestTimes` and `intensities`, or Skyline's `FileName` and `TotalAreaMs1`."
    )


def _is_remark(header: list[str], match: Match, later: list[Row]) -> bool:
    """A title split at its spaces can look like a header, but the rows below it are of another width."""
    widths = [len(cells) for _, cells in later[:10]]
    return bool(widths) and len(header) not in widths and max(widths) < 2


def _with_row_names(cells: list[str], below: list[list[str]]) -> list[str]:
    """R writes no header cell above its row names. Other programs end each line with a delimiter."""
    one_short = below and all(len(row) == len(cells) + 1 and row[-1] for row in below)
    if one_short and (all(row[0].isdigit() for row in below) or "sequence" not in column_roles(cells)):
        return ["", *cells]
    width = len(cells)
    while not cells[width - 1] and not any(any(row[width - 1 :]) for row in below):
        width -= 1
    return cells[:width]


def _by_names(header: list[str], below: list[list[str]]) -> Match | None:
    roles = column_roles(header)
    if "sequence" in roles:
        if {"times", "signals"} <= roles.keys():
            return "lists", roles
        if {"time", "signal"} <= roles.keys():
            return "long", roles
        if {"file", "signal"} <= roles.keys():
            return "skyline", roles
        if any(parse_time(label) for label in header):
            return "wide", roles
        return None
    if {"file", "time"} <= roles.keys():
        return "sample list", roles
    peptides = [label for column, label in enumerate(header) if label and column not in roles.values()]
    if "time" in roles and len(peptides) > 1 and all(map(bare_sequence, peptides)) and below:
        return "transposed", roles
    return None


def _by_cells(header: list[str], below: list[list[str]]) -> Match | None:
    rows = [row[: len(header)] for row in below if len(row) >= len(header) and sum(map(bool, row)) > 1]
    if not rows or rows[0] != below[0][: len(header)]:
        return None
    times = [time.value for label in header if (time := parse_time(label))]
    if len(times) > 1 and times == sorted(times):
        for column, label in enumerate(header):
            # A peptide in the header's place means that the row is data and the header is missing.
            is_data = label.isupper() and len(label) > 4 and times[-1] > 1e4
            if not is_data and not is_number(label) and all(bare_sequence(row[column]) for row in rows):
                return "wide", column_roles(header) | {"sequence": column}
    filled = [column for column in range(len(header)) if any(row[column] for row in rows)]
    counts = [row[filled[0]] for row in rows] == [
        str(int(rows[0][filled[0]] != "0") + i) for i in range(len(rows))
    ]
    if len(filled) > 2 and counts and header[filled[0]].lower() in ("", "#", "index", "unnamed: 0"):
        filled = filled[1:]
    is_titration = (
        len(rows) > 1
        and len(filled) > 1
        and header[filled[0]]
        and not is_number(header[filled[0]])
        and "time" not in column_roles(header)
        and all(is_number(row[filled[0]]) for row in rows)
        and any(is_number(rows[0][column]) or is_missing(rows[0][column]) for column in filled[1:])
    )
    return ("titration", {"amount": filled[0]}) if is_titration else None
