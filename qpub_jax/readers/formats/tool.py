"""The declaration of a tool's export, and how a header is matched to it."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

from qpub_jax.readers.tables.numbers import is_missing, is_number
from qpub_jax.readers.tables.roles import find_column
from qpub_jax.readers.tables.table import InputTable

_GAP = r"[\W_]"


class Quantity(NamedTuple):
    header: str
    """`{run}` in it stands for a run's name. Alone, it takes every column of numbers that is left."""
    normalised: Literal["no", "perhaps", "yes"] = "no"
    """Between runs. `perhaps` is read with a notice, and `yes` is refused."""
    per_transition: bool = False


@dataclass(frozen=True)
class Tool:
    """What one program calls its columns. Case and punctuation in the names do not matter.

    To add a tool, put a module like this one into `formats/tools/`, and list it in `TOOLS` there:

        TOOL = Tool(
            "Acme",
            marks=("Acme Score",),
            quantities=(Quantity("Area {run}"), Quantity("Scaled Area {run}", normalised="yes")),
            columns={"sequence": ("Naked Peptide",)},
        )
    """

    name: str
    marks: tuple[str, ...]
    """Any one of these headers shows that a table is this tool's."""
    quantities: tuple[Quantity, ...]
    """The first that holds numbers is read."""
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Headers by role, where the usual ones of `tables/roles.py` do not serve. Exports have the further
    roles `transition`, `excluded`, `included`, `imputed`, `q value`, `status` and `group`."""
    others: tuple[str, ...] = ()
    """Headers that would pass for a quantity, but are none."""
    between: tuple[str, str] = ("", "")
    """The headers before and after the columns of the quantity `{run}`."""
    repeats: Literal["sum", "largest", "refuse"] = "sum"
    """What becomes of different values of one precursor in one run. Equal ones count once. `largest` is for
    rows of spectrum matches, and does not apply where each run has a column."""
    zero_is_missing: bool = True
    small_residues: bool = False
    """Modified residues are written in small letters."""
    channel: str = ""
    """A pattern that finds an isotope label in a run's name."""
    short_run: str = ""
    """A pattern for the start of a run's name that a sample list may give in its place."""
    header_of: Callable[[list[list[str]], list[str]], list[str]] | None = None
    """Makes one header of several rows, given the rows above and the last."""

    def is_marked(self, header: Sequence[str]) -> bool:
        return any(_pattern(mark).fullmatch(label) for mark in self.marks for label in header)

    def found(self, role: str, header: Sequence[str]) -> list[int]:
        columns = (find_column(header, name) for name in self.columns.get(role, ()))
        return [column for column in columns if column is not None]


class SignalColumn(NamedTuple):
    column: int
    run: str
    """Empty where another column names each row's run."""
    heavy: bool = False


@dataclass(frozen=True, eq=False)
class ExportTable(InputTable):
    tool: Tool
    quantities: dict[Quantity, list[SignalColumn]]
    run_columns: list[int]


def quantity_columns(
    tool: Tool, header: Sequence[str], below: list[list[str]], roles: Mapping[str, int]
) -> dict[Quantity, list[SignalColumn]]:
    """The tool's quantities that the table has. A header belongs to the longest name that fits it."""
    names = [quantity.header for quantity in tool.quantities] + list(tool.others)
    names.sort(key=lambda name: -len(re.sub(rf"\{{run\}}|{_GAP}", "", name)))
    claimed: dict[str, list[SignalColumn]] = {}
    first, last = (find_column(header, name) if name else None for name in tool.between)
    taken = {column for role, column in roles.items() if role not in ("signal", "heavy signal")}
    for column, label in enumerate(header):
        fits = ((name, match) for name in names if (match := _pattern(name).fullmatch(label)))
        if column in taken or not (fit := next(fits, None)):
            continue
        name, run = fit[0], fit[1].groupdict().get("run", "")
        if name == "{run}":
            cells = [row[column] for row in below if len(row) > column]
            is_inside = (-1 if first is None else first) < column < (last or len(header))
            if not (is_inside and all(is_number(cell) or is_missing(cell) for cell in cells)):
                continue
            run = label
        claimed.setdefault(name, []).append(SignalColumn(column, run))
    found = {q: _channels(claimed[q.header], tool) for q in tool.quantities if q.header in claimed}
    by_row = {quantity: own for quantity, own in found.items() if not own[0].run}
    by_column = {quantity: own for quantity, own in found.items() if own[0].run}
    if "run" in roles and (by_row or all(quantity.header == "{run}" for quantity in by_column)):
        # A quantity that is split by isotope label outranks its total.
        return dict(sorted(by_row.items(), key=lambda item: len(item[1]) == 1))
    named = {quantity: own for quantity, own in by_column.items() if quantity.header != "{run}"}
    return named or by_column


def _channels(columns: list[SignalColumn], tool: Tool) -> list[SignalColumn]:
    split = [(column, re.search(tool.channel, column.run)) for column in columns if tool.channel]
    labelled = [
        SignalColumn(column.column, column.run.replace(found[0], "", 1), found[0].strip(" .")[0] not in "Ll")
        for column, found in split
        if found
    ]
    if len({column.heavy for column in labelled}) < 2:
        return columns
    return [column for column in labelled if column.run] or labelled


@lru_cache(maxsize=512)
def _pattern(name: str) -> re.Pattern[str]:
    sides = [f"{_GAP}*".join(map(re.escape, re.findall(r"[^\W_]+", side))) for side in name.split("{run}", 1)]
    if len(sides) == 2:
        before, after = sides
        sides = [f"{before and f'{before}{_GAP}+'}(?P<run>.*?[^\\W_].*?){after and f'{_GAP}+{after}'}"]
    return re.compile(f"{_GAP}*{sides[0]}{_GAP}*", re.I)
