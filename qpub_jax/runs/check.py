"""`qpub check`: everything before the sampling."""

from collections.abc import Mapping
from typing import Any

from qpub_jax.config.frames import load_source
from qpub_jax.inference.devices import choose_devices
from qpub_jax.inference.memory import require_memory
from qpub_jax.results.check import check_job
from qpub_jax.runs.inputs import read_input


def check_input(source: Any, settings: Mapping[str, object] | None) -> dict[str, Any]:
    job = read_input(load_source(source, settings), None, None)
    choose_devices("auto")
    require_memory(job, sampling=False)
    return check_job(job)
