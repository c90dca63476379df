"""Running, resuming and checking a library."""

import math
import sys
import time
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from qpub_jax.config.load import dump_config
from qpub_jax.errors import InputError, Interrupted
from qpub_jax.library import FITS
from qpub_jax.library.fits import Fit, fit_all, load_fit, save_fit, with_library_model
from qpub_jax.library.report import render
from qpub_jax.library.result import LibraryResult
from qpub_jax.library.screen import Screen, screen_library
from qpub_jax.library.summary import describe, summarise
from qpub_jax.library.tables import library_tables, substrate_table
from qpub_jax.readers.library import LibraryInput, library_of
from qpub_jax.readers.read import read_rows
from qpub_jax.results.result import Result
from qpub_jax.runs import folder as folders
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.staging import staging
from qpub_jax.storage.tables import format_json, write_csv
from qpub_jax.system.interrupts import catching_interrupts

_LOG_SECONDS = 10


def check_library(found: LibraryInput) -> dict[str, Any]:
    screen = screen_library(found)
    return describe(screen) | {
        "by_substrate": substrate_table(screen).set_index("substrate").to_dict("index")
    }


def run_library(found: LibraryInput, folder: Path | None, progress: bool, started: float) -> Result:
    """The total time counts from the `time.monotonic` `started`."""
    screen = screen_library(found)
    screen = replace(screen, config=with_library_model(screen.config))
    if folder:
        with folders.claiming(folder):
            write_text(folder / folders.CONFIG, dump_config(screen.config))
            folders.create(folder / FITS)
    return _finish(screen, folder, progress, started)


def reopen_library(
    folder: Path, settings: Mapping[str, object] | None, progress: bool, started: float, go_on: bool
) -> Result:
    """Reads the input again. With `go_on` the fits that are missing or too short are done."""
    before, config = (with_library_model(folders.saved_config(folder, own)) for own in (None, settings))
    folders.require_same_model(before, config)
    rows = read_rows(config)
    if not (substrates := library_of(rows)):
        raise InputError(f"The input of {folder} is no longer a library. Restore it, or start a new run.")
    screen = screen_library(LibraryInput(rows, substrates))
    if go_on:
        return _finish(screen, folder, progress, started)
    return _conclude(
        screen, _saved_fits(screen, folder), {}, "it has not ended yet", folder, (started, started)
    )


def _finish(screen: Screen, folder: Path | None, progress: bool, started: float) -> Result:
    began, shown, stop = time.monotonic(), -math.inf, screen.config.stop
    failed: dict[int, str] = {}
    with catching_interrupts() as interrupted, folders.writing(folder) if folder else nullcontext():
        fits = _saved_fits(screen, folder)
        if folder:
            write_text(folder / folders.CONFIG, dump_config(screen.config))
        waiting = {n: each for n, each in screen.to_fit.items() if n not in fits or not fits[n].meets(stop)}
        ended = fit_all(
            waiting, screen.config, lambda: interrupted() or time.monotonic() > began + stop.max_seconds
        )
        for count, (number, fit) in enumerate(ended, 1):
            if isinstance(fit, str):
                failed[number] = fit
            else:
                fits[number] = fit
                if folder:
                    save_fit(_path(folder, number), fit, screen.hashes)
            if progress and time.monotonic() - shown > _LOG_SECONDS:
                shown = time.monotonic()
                print(f"{count} of {len(waiting)} substrates are fitted", file=sys.stderr)
        if interrupted():
            raise Interrupted(f"Stopped. Continue with `qpub resume {folder}`." if folder else "Stopped.")
        return _conclude(screen, fits, failed, "stop.max_seconds was reached", folder, (started, began))


def _conclude(
    screen: Screen,
    fits: dict[int, Fit],
    failed: dict[int, str],
    why_waiting: str,
    folder: Path | None,
    clocks: tuple[float, float],
) -> Result:
    """`clocks` are the moments at which the command and the fits began."""
    seconds = {"inference": time.monotonic() - clocks[1]}
    fits = {
        number: replace(fit, converged=fit.meets(screen.config.stop)) for number, fit in sorted(fits.items())
    }
    unfitted = {number: failed.get(number, why_waiting) for number in screen.to_fit if number not in fits}
    tables = library_tables(screen, fits, unfitted)
    summary = summarise(screen, tables, fits, unfitted, finished=unfitted.keys() <= failed.keys())
    summary["seconds"] = seconds | {"total": time.monotonic() - clocks[0]}
    if folder:
        with folders.concluding(folder), staging(folder) as stage:
            for name, table in vars(tables).items():
                write_csv(stage / f"{name}.csv", table)
            if screen.config.output.report:
                write_text(stage / "report.html", render(tables, summary))
            write_text(stage / "summary.json", format_json(summary))
    return LibraryResult(
        tables.factors,
        tables.amounts,
        summary,
        folder,
        substrates=tables.substrates,
        preferences=tables.preferences,
    )


def _saved_fits(screen: Screen, folder: Path | None) -> dict[int, Fit]:
    return {n: fit for n in screen.to_fit if folder and (fit := load_fit(_path(folder, n), screen.hashes))}


def _path(folder: Path, number: int) -> Path:
    """By the substrate's place in the FASTA file, since its name is the user's text."""
    return folder / FITS / f"{number + 1}.json"
