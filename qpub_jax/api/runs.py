"""Runs, checks and sweeps."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qpub_jax.system.memory import explaining_memory_errors

if TYPE_CHECKING:
    from pandas import DataFrame

    from qpub_jax.results.result import Result

    Input = str | Path | Sequence[str | Path] | Sequence[DataFrame] | DataFrame | Mapping[str, Any]

Settings = Mapping[str, object]


@explaining_memory_errors()
def run(
    input: Input, out: str | Path | None = None, *, settings: Settings | None = None, progress: bool = False
) -> Result:
    """Infer conversion factors and amounts.

    `input` is a YAML config, a folder, a table, a list of tables, a config as a mapping, a DataFrame, a list
    of DataFrames that are replicates, or DataFrames by name, such as `{"wild_rep1": ...}`. `settings` takes
    dotted config keys, such as `{"stop.ess": 1000}`. With `out`, a new or empty folder, every output is
    written there and the run can be resumed.
    """
    started = time.monotonic()
    from qpub_jax.runs.start import start_run

    return start_run(input, settings, None if out is None else Path(out), progress, started)


@explaining_memory_errors()
def check(input: Input, *, settings: Settings | None = None) -> dict[str, Any]:
    """What was read, what the data can decide and what to titrate, as `qpub check --json` prints it."""
    from qpub_jax.runs.check import check_input

    return check_input(input, settings)


@explaining_memory_errors()
def resume(
    folder: str | Path, *, settings: Settings | None = None, progress: bool = False, keep_clock: bool = False
) -> Result:
    """Continue a stopped run, or extend a finished one with stricter `stop` settings.

    It gets `stop.max_seconds` again. With `keep_clock` it gets only what the earlier parts have left of that.
    """
    started = time.monotonic()
    from qpub_jax.runs.run import resume_run

    return resume_run(Path(folder), settings, progress, started, keep_clock)


@explaining_memory_errors()
def report(folder: str | Path, *, settings: Settings | None = None) -> Result:
    """Write the tables and the report from the draws saved so far. The run may still be going."""
    started = time.monotonic()
    from qpub_jax.runs.run import report_run

    return report_run(Path(folder), settings, started)


def sweep(
    config: str | Path | Mapping[str, Any],
    out: str | Path,
    *,
    settings: Settings | None = None,
    progress: bool = False,
) -> DataFrame:
    """Do every run of a config with a `sweep` key, and return the table of `sweep.csv`.

    `out` is a new or empty folder, or that of the same sweep, where only the missing runs are done. A run
    that fails raises nothing: its row holds the error.
    """
    from qpub_jax.sweeps.run import run_sweep

    return run_sweep(config, Path(out), settings, progress)
