"""Spreads a sweep over Dask workers. They read the input and write their records on a shared file system."""

import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from qpub_jax.config.sweep import ClusterSettings
from qpub_jax.errors import InputError, Interrupted
from qpub_jax.sweeps.batches import Ended, Order, work
from qpub_jax.sweeps.folder import CONFIG
from qpub_jax.sweeps.grid import Point

_POLL_SECONDS = 0.2
_LOST = "The Dask scheduler was lost. Run the same command again to continue."
_LARGEST_TASK, _TASKS_PER_WORKER = 16, 2
# A task fills its worker's device, and draws figures, which is not safe in several threads.
_one_at_a_time = threading.Lock()


def require_dask(settings: ClusterSettings) -> None:
    """Importing dask-jobqueue makes Ctrl-C exit at once with code 0, so that is undone."""
    needed = "dask_jobqueue" if settings.slurm else "distributed"
    if settings.slurm and threading.current_thread() is not threading.main_thread():
        raise InputError("dask-jobqueue loads only in the main thread. Start a sweep on SLURM from there.")
    before = signal.getsignal(signal.SIGINT)
    try:
        import_module(needed)
    except ImportError:
        raise InputError("`cluster` needs Dask. Install it with `pip install 'qpub-jax[cluster]'`.") from None
    if signal.getsignal(signal.SIGINT) is not before:
        signal.signal(signal.SIGINT, before)


def work_on_cluster(
    settings: ClusterSettings,
    order: Order,
    points: Sequence[Point],
    ended: Ended,
    interrupted: Callable[[], bool],
    say: Callable[[str], None],
) -> None:
    """Dask gives a lost worker's task to another, which does only what has no record yet."""
    from distributed import KilledWorker

    with _connected(settings, order.folder.path) as (client, replenish):
        tasks: dict[Any, list[Point]] = {}

        def submit(part: list[Point]) -> None:
            key = f"qpub-{part[0].number}-{secrets.token_hex(4)}"
            tasks[client.submit(_task, key, order, part, key=key, priority=-part[0].number)] = part

        workers = settings.slurm.workers if settings.slurm else len(client.nthreads())
        size = max(min(len(points) // (_TASKS_PER_WORKER * max(workers, 1)), _LARGEST_TASK), 1)
        rest = iter(points)
        while part := list(islice(rest, max(size, order.batch or 1))):
            submit(part)
        while tasks and not interrupted():
            time.sleep(_POLL_SECONDS)
            if client.status != "running":
                raise Interrupted(_LOST)
            for future in [future for future in tasks if future.done()]:
                part = tasks.pop(future)
                try:
                    errors = future.result()
                except KilledWorker:
                    if len(part) > 1:
                        for point in part:
                            submit([point])
                        continue
                    errors = {part[0].number: "Every worker that took this run died. Give them more memory."}
                for point in part:
                    ended(point.number, errors.get(point.number))
            replenish()
            if tasks and not client.nthreads():
                say("Waiting for a worker")


@contextmanager
def _connected(settings: ClusterSettings, folder: Path) -> Iterator[tuple[Any, Callable[[], None]]]:
    """A client, and a function that replaces the workers that have ended."""
    from distributed import Client
    from distributed.comm import CommClosedError

    try:
        if settings.slurm:
            from qpub_jax.sweeps.slurm import submitting

            with (
                submitting(settings.slurm, folder / "logs") as (cluster, replenish),
                Client(cluster, set_as_default=False) as client,
            ):
                yield client, replenish
            return
        try:
            client = Client(settings.address, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {settings.address} ({error}). Start one, or correct "
                "cluster.address."
            ) from None
        with client:
            yield client, lambda: None
    except (CancelledError, CommClosedError) as error:
        raise Interrupted(_LOST) from error


def _task(key: str, order: Order, points: list[Point]) -> dict[int, str]:
    """Runs on a worker, and returns the errors by run. It saves and stops once nobody waits for it."""
    from distributed import get_worker

    if not (order.folder.path / CONFIG).is_file():
        raise InputError(f"A worker cannot see {order.folder.path}. Choose a folder on a shared file system.")
    worker, errors = get_worker(), {}

    def abandoned() -> bool:
        task = worker.state.tasks.get(key)
        return task is None or task.state == "cancelled"

    def ended(number: int, error: str | None) -> None:
        if error:
            errors[number] = error

    with _one_at_a_time:
        missing = [point for point in points if not order.folder.is_done(point.number, order.keep)]
        work(order, missing, ended, abandoned)
    return errors
