"""From a run's config to its job, in a way that a request to stop can cut short."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from qpub_jax.config.frames import Loaded
from qpub_jax.runs.folder import how_to_continue
from qpub_jax.runs.from_spectra import holds_spectra, measured
from qpub_jax.system.interrupts import abandonable

if TYPE_CHECKING:
    from qpub_jax.inference.job import Job


def read_input(loaded: Loaded, folder: Path | None, interrupted: Callable[[], bool] | None) -> Job:
    """Without `interrupted`, Ctrl-C acts as it does in any Python code."""
    if not loaded.frames and holds_spectra(loaded.config):
        with measured(loaded, folder, interrupted or (lambda: False)) as signals:
            return _read(signals)
    if interrupted is None:
        return _read(loaded)
    return abandonable(lambda: _read(loaded), interrupted, how_to_continue(folder))


def _read(loaded: Loaded) -> Job:
    # Loading JAX takes seconds, and on a cluster's file system far longer.
    from qpub_jax.inference.job import read_job

    return read_job(*loaded)
