"""Which row of a sample list is which run of an export."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qpub_jax.errors import InputError
from qpub_jax.readers.formats.export import Export
from qpub_jax.readers.tables.labels import label_key
from qpub_jax.readers.tables.roles import LABEL_ROLES, columns_of
from qpub_jax.readers.tables.sheets import Row
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.storage.text import quoted

_SUFFIXES = re.compile(r"(?:\.(?:raw|mzml|mzxml|mgf|wiff2?|scan|d|dia|gz|htrms|pep\.xml|pepxml))+$")


class Match(NamedTuple):
    column: int
    """The sample list's column that names the runs."""
    rows: list[int | None]
    """For each run of the export, its index among the list's rows."""
    naming: int
    """Which of the export's names of a run it is matched by."""

    @property
    def matched(self) -> int:
        return len(set(self.rows) - {None})


def _path(name: str) -> str:
    """Spectronaut numbers the runs of a pivoted report: `[1] a.raw`."""
    return _SUFFIXES.sub("", re.sub(r"^\[?\d+\] ", "", label_key(name)).replace("\\", "/"))


def _file_name(name: str) -> str:
    return _path(name).rpartition("/")[2]


def run_key(name: str) -> str:
    """R and FragPipe replace punctuation, and R puts an X before a digit."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]+", ".", _file_name(name)).strip("."))


def match_runs(export: Export, table: InputTable, rows: Sequence[Row]) -> Match | None:
    """By the pair of columns that matches the most runs, and among those the strictest."""
    found = _matches(export, table, rows)
    best, problem = max(found, key=lambda pair: (pair[0].matched, pair[1] is None), default=(None, None))
    if problem:
        raise problem
    return best


def _matches(
    export: Export, table: InputTable, rows: Sequence[Row]
) -> Iterator[tuple[Match, InputError | None]]:
    """Each with what would keep it from being used."""
    named = [table.roles["run"]] if "run" in table.roles else []
    named += columns_of("run", table.header)
    design = [table.roles[role] for role in (*LABEL_ROLES, "time", "fraction") if role in table.roles]
    others = [at for at in range(len(table.header)) if at not in design or at == table.roles.get("sample")]
    for column in dict.fromkeys(named + others):
        for key in (label_key, _path, _file_name, run_key):
            listed: dict[str, int] = {}
            twice = None
            for index, (number, cells) in enumerate(rows):
                first = listed.setdefault(key(cells[column]), index) if cells[column] else index
                differs = any(cells[at] != rows[first][1][at] for at in design) or column not in named
                if first != index and differs:
                    twice = twice or (number, cells[column])
            for naming in range(len(export.runs[0].names)):
                match = Match(column, [listed.get(key(run.names[naming])) for run in export.runs], naming)
                if not match.matched or (column not in named and (twice or match.matched < 2)):
                    continue
                if twice:
                    yield (
                        match,
                        InputError(
                            f"{table.place(twice[0], column)}: {quoted(twice[1])} is listed twice. If the "
                            "file holds several runs, give their names in a column `Replicate Name`, here "
                            "and in the export. Otherwise correct one of the rows."
                        ),
                    )
                else:
                    yield match, _clash(export, match)


def _clash(export: Export, match: Match) -> InputError | None:
    """Two runs that one row would stand for."""
    first: dict[int, str] = {}
    for run, row in zip(export.runs, match.rows, strict=True):
        name = run.names[match.naming]
        if row is not None and label_key(other := first.setdefault(row, name)) != label_key(name):
            return InputError(
                f"{export.table.label} has the runs {quoted(other)} and {quoted(name)}, which the sample "
                "list does not tell apart. List them by their whole names."
            )
    return None
