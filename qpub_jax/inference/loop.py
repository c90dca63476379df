"""Drives runs to their end, alone or in batches."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from qpub_jax.inference.devices import describe
from qpub_jax.inference.executor import Executor
from qpub_jax.inference.sampling import Sampling


def sample(
    runs: Iterable[Sampling],
    devices: list[Any],
    width: int = 1,
    after_chunk: Callable[[Sampling], None] = lambda run: None,
    interrupted: Callable[[], bool] = lambda: False,
) -> Iterator[Sampling]:
    """Yields each run when it has converged or met a limit. Returns early once `interrupted` is true.

    `width` runs, which must have one `executor.signature`, advance together. The next run takes the place of
    one that ends, so a lazy `runs` keeps the memory flat.
    """
    waiting, executor, device = iter(runs), None, describe(devices)
    deadlines: dict[Sampling, float] = {}

    def overdue(run: Sampling) -> bool:
        return run.progress.chunks > 0 and time.monotonic() > deadlines[run]

    # The chains' own threads fill the cores; more in the linear algebra would only contend with them.
    with threadpool_limits(1, "blas"):
        try:
            while not interrupted():
                while len(deadlines) < width and (run := next(waiting, None)):
                    if run.finished():
                        yield run
                    else:
                        deadlines[run] = time.monotonic() + run.stop.max_seconds
                if not (active := list(deadlines)):
                    return
                started = time.monotonic()
                executor = executor or Executor(active[0].plan, active[0].sampler, devices, width)
                outcomes = executor.advance(
                    [run.request() for run in active], lambda: interrupted() or all(map(overdue, deadlines))
                )
                for run, outcome in zip(active, outcomes or (), strict=False):
                    run.absorb(outcome)
                ended = [run for run in active if run.finished() or overdue(run)]
                share = (time.monotonic() - started) / len(active)
                for run in active:
                    run.progress = replace(run.progress, seconds=run.progress.seconds + share, device=device)
                    after_chunk(run)
                for run in ended:
                    del deadlines[run]
                    yield run
        finally:
            if executor:
                executor.close()
