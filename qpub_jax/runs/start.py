"""The first moments of a run. Its folder can be resumed before JAX has loaded or the data are read."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from qpub_jax.config.frames import load_source
from qpub_jax.config.load import dump_config
from qpub_jax.results.result import Result
from qpub_jax.runs import folder as folders
from qpub_jax.runs.inputs import read_input
from qpub_jax.storage.atomic import write_text
from qpub_jax.system.interrupts import catching_interrupts


def start_run(
    source: Any, settings: Mapping[str, object] | None, folder: Path | None, progress: bool, started: float
) -> Result:
    """`source` is what `load_source` takes. The total time counts from the `time.monotonic` `started`."""
    loaded = load_source(source, settings)
    with catching_interrupts() as interrupted, folders.claiming(folder) if folder else nullcontext():
        # No config describes a DataFrame, so only a checkpoint can resume such a run.
        if folder and not loaded.frames:
            write_text(folder / folders.CONFIG, dump_config(loaded.config))
        job = read_input(loaded, folder, interrupted)
        from qpub_jax.runs.run import run_job

        return run_job(job, folder, progress, started)
