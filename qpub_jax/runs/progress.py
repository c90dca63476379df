"""Shows a run's progress on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.text import Text

from qpub_jax.inference.devices import describe, device_warnings
from qpub_jax.inference.sampling import Sampling

_LOG_SECONDS = 10


@contextmanager
def showing_progress(visible: bool, asked: str, devices: list[Any]) -> Iterator[Callable[[Sampling], None]]:
    """One line that updates on a terminal; a line every few seconds in a log. `asked` is `sampler.device`."""
    console, shown = Console(stderr=True, highlight=False, markup=False, soft_wrap=True), -float("inf")

    if visible:
        console.print(f"Running on {describe(devices)}.")
        for warning in device_warnings(asked, describe(devices)):
            console.print(f"Warning: {warning}")

    def log(run: Sampling) -> None:
        nonlocal shown
        if visible and time.monotonic() - shown > _LOG_SECONDS:
            shown = time.monotonic()
            console.print(_describe(run))

    if visible and console.is_terminal:
        with console.status("Finding the start and compiling") as status:
            yield lambda run: status.update(Text(_describe(run)))
    else:
        yield log


def _describe(run: Sampling) -> str:
    line = f"{run.plan.sampler}, {run.plan.chains} chains, {run.progress.seconds:.0f} s: "
    if not run.kept:
        return f"{line}warm-up round {run.progress.chunks}"
    line += f"{run.kept * run.plan.draws} draws each"
    if verdict := run.latest:
        line += (
            f", R-hat {verdict.max_rhat:.3f} (needs {run.stop.rhat:g}), "
            f"ESS {verdict.min_ess:.0f} (needs {run.stop.ess:g})"
        )
    return line
