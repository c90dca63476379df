"""Recognising a table by its content: its delimiter, its header row and its layout."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from qpub_jax.config.reading import DataSettings
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.tool import ExportTable, Quantity, Tool, quantity_columns
from qpub_jax.readers.formats.tools import TOOLS
from qpub_jax.readers.sequences import bare_sequence
from qpub_jax.readers.tables.numbers import is_missing, is_number
from qpub_jax.readers.tables.roles import FORM_ROLES, LABEL_ROLES, column_key, column_roles, columns_of
from qpub_jax.readers.tables.sheets import Sheet
from qpub_jax.readers.tables.table import AMOUNT_UNIT, InputTable, Layout, is_comment, is_units_row
from qpub_jax.readers.tables.times import parse_time
from qpub_jax.storage.text import quoted

HEADER_SEARCH = 60
AMOUNT = re.compile(rf"\b(amounts?|conc|concentration|loaded|{AMOUNT_UNIT})(?:es?|s)?\b", re.I)

_WORDS = ("Intensity", "Area", "Abundance", "Signal")
_UNKNOWN = "an unknown tool"
_BY_COLUMN = Tool(
    _UNKNOWN,
    marks=(),
    quantities=(
        *(Quantity(name) for word in _WORDS for name in (f"{word} {{run}}", f"{{run}} {word}")),
        *(
            Quantity(name, normalised="yes")
            for word in _WORDS
            for kind in ("Normalized", "Normalised", "Scaled", "LFQ")
            for name in (f"{kind} {word} {{run}}", f"{word} {kind} {{run}}", f"{{run}} {kind} {word}")
        ),
    ),
)
_MATRIX = Tool(_UNKNOWN, marks=(), quantities=(Quantity("{run}"),), zero_is_missing=False)
_ROLES_USED = {
    "wide": (*FORM_ROLES, *LABEL_ROLES, "fraction"),
    "long": (
        *FORM_ROLES,
        *LABEL_ROLES,
        "fraction",
        "time",
        "signal",
        "error",
        "limit",
        "heavy signal",
        "partial",
    ),
    "aspire": ("sequence", "charge", "label", *LABEL_ROLES, "times", "signals"),
    "transposed": (*LABEL_ROLES, "time"),
    "sample list": (*LABEL_ROLES, "run", "time", "fraction"),
    "titration": ("amount",),
}


@dataclass(frozen=True)
class _Candidate:
    """A row that may be the header."""

    sheet: Sheet
    delimiter: str
    number: int
    header: list[str]
    above: list[list[str]]
    below: list[list[str]]
    settings: DataSettings

    @cached_property
    def roles(self) -> dict[str, int]:
        roles = column_roles(self.header, self.settings.columns.named)
        for column, label in enumerate(self.header):
            if column_key(label) in ("label", "isotope", "channel", "type") and self.below:
                cells = {cell.lower() for row in self.below for cell in row[column : column + 1]}
                if cells <= {"light", "heavy", "l", "h"}:
                    roles.setdefault("label", column)
        return roles

    @property
    def follows_a_header(self) -> bool:
        """A full row of words right above shows that this row is data."""
        last = self.above[-1] if self.above else []
        return len(last) == len(self.header) > 1 and all(last[1:]) and not is_comment(last)

    def table(self, layout: Layout, **more: int) -> InputTable:
        roles = {role: at for role, at in (self.roles | more).items() if role in _ROLES_USED[layout]}
        if "sequence" in more:
            roles = {role: at for role, at in roles.items() if role == "sequence" or at != more["sequence"]}
        return InputTable(
            self.sheet, layout, self.delimiter, self.number, self.header, roles, self.settings.decimal
        )

    def header_for(self, tool: Tool) -> list[str]:
        return tool.header_of(self.above, self.header) if tool.header_of else self.header

    def export(self, tool: Tool) -> ExportTable | None:
        header = self.header_for(tool)
        named = self.settings.columns.named
        roles = dict(self.roles)
        for role in tool.columns.keys() - named.keys():
            if found := tool.found(role, header):
                roles[role] = found[0]
            elif not tool.columns[role]:
                roles.pop(role, None)
        if "sequence" not in roles and "modified" in roles and tool.found("modified", header):
            roles["sequence"] = roles["modified"]
        runs = [roles["run"]] if "run" in roles else []
        runs += tool.found("run", header) + columns_of("run", header)
        if "time" not in roles:
            # Skyline calls a run a replicate, and others call it a sample.
            runs += [at for at, label in enumerate(header) if column_key(label) in ("replicate", "sample")]
        if runs:
            roles["run"] = runs[0]
        if "signal" in named:
            tool = replace(tool, quantities=(Quantity(named["signal"], per_transition=True),), others=())
        if "sequence" not in roles or not (quantities := quantity_columns(tool, header, self.below, roles)):
            return None
        where = self.sheet, "export", self.delimiter, self.number, header
        return ExportTable(*where, roles, self.settings.decimal, tool, quantities, list(dict.fromkeys(runs)))  # type: ignore[arg-type]


def recognise(sheet: Sheet, settings: DataSettings) -> InputTable | None:
    """A header that names its columns wins over one that only the cells below it explain."""
    return _first(sheet, settings, _by_names, _titration, _unnamed_wide)


def as_matrix(sheet: Sheet, settings: DataSettings) -> InputTable | None:
    """Peptides by columns of numbers. Only a sample list can show that these are runs."""
    return _first(sheet, settings, lambda row: row.export(_MATRIX) if "sequence" in row.roles else None)


def as_sample_list(sheet: Sheet, settings: DataSettings) -> InputTable | None:
    """For a file that is known to be one, whatever it calls its runs."""
    return _first(sheet, settings, lambda row: row.table("sample list") if "time" in row.roles else None)


def unrecognised(sheet: Sheet, settings: DataSettings) -> InputError:
    first = next(sheet.rows("\x1f"), None)
    if not first:
        return InputError(f"{sheet.label} is empty.")
    if problem := next(filter(None, map(_lack, _candidates(sheet, settings))), None):
        return InputError(f"{sheet.label} {problem}")
    number, cells = first
    return InputError(
        f"{sheet.label} has no header of a known layout; row {number} is {quoted(','.join(cells))}. "
        "Kinetics need a `sequence` column and either a column per time (sequence,0,0.5,1), or `time` and "
        "`signal`. For the export of an unknown tool, name its columns in data.columns, and give a sample "
        "list."
    )


def _lack(row: _Candidate) -> str | None:
    """What a header that is nearly that of kinetics is missing."""
    for role, name in row.settings.columns.named.items():
        if role in ("sequence", "signal") and "{run}" not in name and role not in row.roles and row.roles:
            return f"has no column {quoted(name)}, which data.columns.{role} names."
    tool = next((tool for tool in TOOLS[:-1] if len(row.header) > 2 and tool.is_marked(row.header)), None)
    if tool is None and "sequence" not in row.roles:
        return None
    start = f"looks like a table of {tool.name}, but has" if tool else "has peptides, but"
    if tool and "sequence" not in row.roles and not tool.found("sequence", row.header):
        return f"{start} no column of sequences. Export peptides or precursors, or set data.columns.sequence."
    if "run" not in row.roles and "time" not in row.roles and "signal" in row.roles:
        return (
            f"{start} no column that names each row's run or time. Export all runs together with their "
            "names, or set data.columns.run or data.columns.time."
        )
    if tool:
        wanted = " or ".join(f"`{q.header.replace('{run}', 'RUN')}`" for q in tool.quantities[:2])
        return f"{start} no column {wanted}. Export it too, or set data.columns.signal."
    if row.roles.keys() & {"run", "time"}:
        return (
            f"{start} no column `signal`, `intensity` or `area`. Set data.columns.signal to the raw signals."
        )
    return (
        f"has no header of a known layout: row {row.number} names peptides, but no times. If each column is "
        "a run, set data.sample_list to a table with the columns `run` and `time`."
    )


def _first(
    sheet: Sheet, settings: DataSettings, *matchers: Callable[[_Candidate], InputTable | None]
) -> InputTable | None:
    candidates = list(_candidates(sheet, settings))
    return next(filter(None, (matcher(row) for matcher in matchers for row in candidates)), None)


def _candidates(sheet: Sheet, settings: DataSettings) -> Iterator[_Candidate]:
    for delimiter in sheet.delimiters:
        head = sheet.head(delimiter, HEADER_SEARCH)
        for index, (number, cells) in enumerate(head):
            below = [row for _, row in head[index + 1 : index + 11] if not is_comment(row)]
            # A title split at its spaces can look like a header, but the rows below it do not split.
            splits = not below or any(len(row) > 1 for row in below)
            if splits and not (delimiter == " " and sum(map("".join(cells).count, ",\t")) > len(cells) / 2):
                above = [row for _, row in head[:index]]
                yield _Candidate(
                    sheet, delimiter, number, _with_row_names(cells, below), above, below, settings
                )


def _with_row_names(cells: list[str], below: list[list[str]]) -> list[str]:
    """R writes no header cell above its row names. Other programs end each line with a delimiter."""
    one_short = below and all(len(row) == len(cells) + 1 and row[-1] for row in below)
    numbered = all(row[0].isdigit() for row in below)
    if one_short and (numbered or not column_roles(cells).keys() & {"sequence", "run"}):
        return ["", *cells]
    width = len(cells)
    while not cells[width - 1] and not any(any(row[width - 1 :]) for row in below):
        width -= 1
    return cells[:width]


def _by_names(row: _Candidate) -> InputTable | None:
    roles, header = row.roles, row.header
    if "sequence" in roles or any(
        tool.found("sequence", header) or tool.found("modified", header) for tool in TOOLS
    ):
        return _of_peptides(row)
    if {"run", "time"} <= roles.keys():
        return row.table("sample list")
    others = [at for at, label in enumerate(header) if label and at not in roles.values()]
    cells = [cell for cells in row.below for at in others for cell in cells[at : at + 1]]
    holds_signals = 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) > len(cells)
    if (
        "time" in roles
        and len(others) > 1
        and holds_signals
        and all(bare_sequence(header[at]) for at in others)
    ):
        return row.table("transposed")
    names_runs = any(column_key(label) in ("sample", "samplename", "sampleid", "name") for label in header)
    return row.table("sample list") if "time" in roles and names_runs else None


def _of_peptides(row: _Candidate) -> InputTable | None:
    roles = row.roles
    if {"sequence", "times", "signals"} <= roles.keys():
        return row.table("aspire")
    marked = [tool for tool in TOOLS if tool.is_marked(row.header_for(tool))]
    export = next(filter(None, map(row.export, marked)), None)
    if export and any(quantity.header != "{run}" for quantity in export.quantities):
        return export
    if "sequence" not in roles:
        return export
    if "signal" in roles or "signal" in row.settings.columns.named:
        signal = row.header[roles["signal"]] if "signal" in roles else ""
        if by_row := row.export(Tool(_UNKNOWN, (), (Quantity(signal),), zero_is_missing=False)):
            return by_row
        if {"time", "signal"} <= roles.keys():
            return row.table("long")
    if any(parse_time(label) for label in row.header):
        return row.table("wide")
    by_column = row.export(_BY_COLUMN)
    is_matrix = by_column and max(map(len, by_column.quantities.values())) > 1
    return export or (by_column if is_matrix else None)


def _unnamed_wide(row: _Candidate) -> InputTable | None:
    header, rows = row.header, _full_rows(row.header, row.below)
    times = [time.value for label in header if (time := parse_time(label))]
    if not rows or len(times) < 2 or times != sorted(times):
        return None
    if row.follows_a_header and (column_roles(row.above[-1]) or len(set(row.above[-1])) == len(header)):
        return None
    columns = [at for at in range(len(header)) if all(bare_sequence(cells[at]) for cells in rows)]
    # A peptide in a label's place means that this row is data, and that the header is missing.
    for label in (header[at] for at in columns):
        if label not in ("ID", "NAME", "SPECIES", "FRAGMENT") and label.isupper() and bare_sequence(label):
            return None
    column = next((at for at in columns if not is_number(header[at])), None)
    return None if column is None else row.table("wide", sequence=column)


def _titration(row: _Candidate) -> InputTable | None:
    header, below = row.header, row.below
    rows = _full_rows(header, below[1:] if below and is_units_row(below[0]) else below)
    # Replicates may be numbered, but a row with any other number is data.
    numbers = [label for label in header if is_number(label)]
    is_data = numbers != [str(number) for number in range(1, len(numbers) + 1)]
    if len(rows) < 2 or is_data or row.roles.keys() & {"time", "sequence"}:
        return None
    named = [at for at, label in enumerate(header) if label and not label.lower().startswith("unnamed")]
    amount = next((at for at in named if AMOUNT.search(header[at].replace("_", " "))), None)
    if not named or (amount is None and row.follows_a_header and numbers):
        return None
    amount = named[0] if amount is None else amount
    # Most are enough, so that an unreadable amount is refused by its row and not taken for the header.
    has_amounts = not is_number(header[amount]) and 2 * sum(is_number(cells[amount]) for cells in rows) > len(
        rows
    )
    has_signals = any(is_number(cell) for cells in rows[:2] for cell in cells[:amount] + cells[amount + 1 :])
    return row.table("titration", amount=amount) if has_amounts and has_signals else None


def _full_rows(header: list[str], below: list[list[str]]) -> list[list[str]]:
    """The rows that fill the header's width, or none if the row right below it is narrower."""
    rows = [row[: len(header)] for row in below if len(row) >= len(header) and any(row)]
    return [row for row in rows if sum(map(bool, row)) > 1] if rows and len(below[0]) >= len(header) else []
