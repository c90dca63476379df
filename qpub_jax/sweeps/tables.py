"""`sweep.csv` and the sweep's `factors.csv`."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from qpub_jax.sweeps.folder import SweepFolder
from qpub_jax.sweeps.grid import Grid

_RESULTS = ("state", "converged", "max_rhat", "min_ess", "products", "sampler", "device", "seconds")


def swept_keys(grid: Grid) -> list[str]:
    """An empty section, such as `sampler: {}`, sets nothing and has no column."""
    keys = dict.fromkeys(key for point in grid.points for key in point.settings)
    return [key for key in keys if key not in _RESULTS]


def runs_table(grid: Grid, folder: SweepFolder, errors: Mapping[int, str]) -> pd.DataFrame:
    keys, rows = swept_keys(grid), []
    for number, settings in grid.points:
        row = {"run": number, **{key: _cell(settings.get(key)) for key in keys}, "error": errors.get(number)}
        if number not in errors and (record := folder.read(number)):
            row |= record.row | {"state": "converged" if record.row["converged"] else "unconverged"}
        else:
            row |= {"state": "failed" if number in errors else "pending", "converged": False}
        rows.append(row)
    first = ["run", *keys, *_RESULTS]
    scores = [name for name in dict.fromkeys(name for row in rows for name in row) if name not in first]
    table = pd.DataFrame(rows, columns=[*first, *sorted(scores, key=lambda name: name == "error")])
    for key in keys:
        # Beside a gap, whole numbers would become floats, and a large seed would lose digits.
        if table[key].isna().any():
            table[key] = pd.Series([row[key] for row in rows], dtype=object)
    numbers = ["max_rhat", "min_ess", "seconds", *(name for name in scores if name != "error")]
    return table.astype({"products": "Int64", **dict.fromkeys(numbers, float)})


def factor_tables(grid: Grid, folder: SweepFolder) -> Iterator[pd.DataFrame]:
    """One for each recorded run, led by its number and settings."""
    keys = swept_keys(grid)
    for number, settings in grid.points:
        if record := folder.read(number):
            yield pd.DataFrame(
                {"run": number, **{key: _cell(settings.get(key)) for key in keys}, **record.factors}
            )


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
