"""The first moments of a run. Its folder can be resumed before JAX has loaded or the data are read."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from qpub_jax.config.load import dump_config, load_config
from qpub_jax.results.result import Result
from qpub_jax.runs import folder as folders
from qpub_jax.storage.atomic import write_text
from qpub_jax.system.interrupts import catching_interrupts


def start_run(
    source: Any, settings: Mapping[str, object] | None, folder: Path | None, progress: bool, started: float
) -> Result:
    """`source` is what `open_job` takes. The total time counts from the `time.monotonic` `started`."""
    config = None if _holds_frames(source) else load_config(source, settings)[0]
    with catching_interrupts(), folders.claiming(folder) if folder else nullcontext():
        if folder and config:
            write_text(folder / folders.CONFIG, dump_config(config))
        from qpub_jax.inference.job import open_job
        from qpub_jax.runs.run import run_job

        return run_job(open_job(source, settings), folder, progress, started)


def _holds_frames(source: Any) -> bool:
    """No config describes a DataFrame, so only a checkpoint can resume such a run."""
    parts = source.values() if isinstance(source, Mapping) else source
    candidates = parts if isinstance(source, Mapping | list | tuple) else [source]
    return any(hasattr(candidate, "columns") for candidate in candidates)
