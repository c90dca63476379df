"""Drives runs to their end, alone or in batches."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import Any

from qpub_jax.inference.chains import rescued
from qpub_jax.inference.devices import describe
from qpub_jax.inference.executor import Executor, Outcome
from qpub_jax.inference.sampling import Sampling
from qpub_jax.system.threads import blas_threads, cores


def _raise(run: Sampling, error: Exception) -> None:
    raise error


def sample(
    runs: Iterable[Sampling],
    devices: list[Any],
    width: int = 1,
    after_chunk: Callable[[Sampling], None] = lambda run: None,
    interrupted: Callable[[], bool] = lambda: False,
    failed: Callable[[Sampling, Exception], None] = _raise,
) -> Iterator[Sampling]:
    """Yields each run when it has converged or met a limit. Returns early once `interrupted` is true.

    `width` runs, which must have one `executor.signature`, advance together. The next run takes the place of
    one that ends, so a lazy `runs` keeps the memory flat. A run that raises goes to `failed`; if that
    returns, the others go on without it.
    """
    waiting, executor = iter(runs), None
    deadlines: dict[Sampling, float] = {}
    # A chunk may run while `after_chunk` does, so the clock stops only where the set of runs changes.
    timed: list[Sampling] = []

    def overdue(run: Sampling) -> bool:
        return run.progress.chunks > 0 and time.monotonic() > deadlines[run]

    # The chains' own threads fill the cores; more in the linear algebra would only contend with them.
    with blas_threads(1), ThreadPoolExecutor(cores()) as host:
        each = host.map if width > 1 else map
        try:
            while not interrupted():
                while len(deadlines) < width and (run := next(waiting, None)):
                    if isinstance(done := _settle(run, None), Exception):
                        failed(run, done)
                    elif done:
                        yield run
                    else:
                        deadlines[run] = time.monotonic() + run.stop.max_seconds
                if not (active := list(deadlines)):
                    return
                if active != timed:
                    timed, started = active, time.monotonic()
                executor = executor or Executor(active[0].plan, active[0].sampler, devices, width)
                outcomes = _advance(executor, active, lambda: interrupted() or all(map(overdue, deadlines)))
                results = list(each(_settle, active, outcomes or repeat(None)))
                now = time.monotonic()
                share, started = (now - started) / len(active), now
                for run, result in zip(active, results, strict=True):
                    if isinstance(result, Exception):
                        del deadlines[run]
                        failed(run, result)
                        continue
                    device = describe(list(executor.devices)) if outcomes else run.progress.device
                    run.progress = replace(run.progress, seconds=run.progress.seconds + share, device=device)
                    after_chunk(run)
                    if result or overdue(run):
                        del deadlines[run]
                        yield run
        finally:
            if executor:
                executor.close()


def _advance(executor: Executor, runs: list[Sampling], abandon: Callable[[], bool]) -> list[Outcome] | None:
    """One chunk. Where it can, the next is under way while the host diagnoses and writes this one."""
    outcomes = executor.advance([run.request() for run in runs], abandon)
    if outcomes is not None:
        following = [request for request in map(Sampling.request_after, runs, outcomes) if request]
        if len(following) == len(runs):
            executor.start(following)
    return outcomes


def _settle(run: Sampling, outcome: Outcome | None) -> bool | Exception:
    """Whether the run has finished after this chunk, or what went wrong."""
    try:
        if outcome is not None:
            run.absorb(rescued(run, outcome))
        return run.finished()
    except Exception as error:
        return error
