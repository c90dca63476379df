"""Runs, checks and sweeps."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qpub_jax.errors import InputError
from qpub_jax.library import FITS
from qpub_jax.system.memory import explaining_memory_errors

if TYPE_CHECKING:
    from pandas import DataFrame

    from qpub_jax.readers.library import LibraryInput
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
    written there and the run can be resumed. A FASTA file of many substrates makes the input a library, and
    the result then has `substrates` and `preferences` too.
    """
    started = time.monotonic()
    from qpub_jax.runs.start import start_run

    folder = None if out is None else Path(out)
    try:
        return start_run(input, settings, folder, progress, started)
    except InputError as error:
        found = _as_library(error)
    from qpub_jax.library.run import run_library

    return run_library(found, folder, progress, started)


@explaining_memory_errors()
def check(input: Input, *, settings: Settings | None = None) -> dict[str, Any]:
    """What was read, what the data can decide and what to titrate, as `qpub check --json` prints it."""
    from qpub_jax.runs.check import check_input

    try:
        return check_input(input, settings)
    except InputError as error:
        found = _as_library(error)
    from qpub_jax.library.run import check_library

    return check_library(found)


@explaining_memory_errors()
def resume(
    folder: str | Path, *, settings: Settings | None = None, progress: bool = False, keep_clock: bool = False
) -> Result:
    """Continue a stopped run, or extend a finished one with stricter `stop` settings.

    It gets `stop.max_seconds` again. With `keep_clock` it gets only what the earlier parts have left of that.
    """
    started = time.monotonic()
    from qpub_jax.runs.run import resume_run

    if not _holds_a_library(Path(folder)):
        try:
            return resume_run(Path(folder), settings, progress, started, keep_clock)
        except InputError as error:
            _as_library(error)
    from qpub_jax.library.run import reopen_library

    return reopen_library(Path(folder), settings, progress, started, go_on=True)


@explaining_memory_errors()
def report(folder: str | Path, *, settings: Settings | None = None) -> Result:
    """Write the tables and the report from the draws saved so far. The run may still be going."""
    started = time.monotonic()
    if _holds_a_library(Path(folder)):
        from qpub_jax.library.run import reopen_library

        return reopen_library(Path(folder), settings, False, started, go_on=False)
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


def _as_library(error: InputError) -> LibraryInput:
    """Only reading shows that an input is a library. Any other error is raised again."""
    from qpub_jax.readers.library import LibraryInput

    if not isinstance(error, LibraryInput):
        raise error
    return error


def _holds_a_library(folder: Path) -> bool:
    return (folder / FITS).is_dir()
