"""Spreads a sweep over Dask workers. They read the input and write their records on a shared file system."""

import secrets
import shutil
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

from qpub_jax.config.sweep import ClusterSettings
from qpub_jax.errors import InputError, Interrupted
from qpub_jax.sweeps.grid import Point
from qpub_jax.sweeps.order import Ended, Order
from qpub_jax.sweeps.worker import STOPPED_WORKERS, task

_POLL_SECONDS = 0.2
_LOST = "The Dask scheduler was lost. Run the same command again to continue."
_LARGEST_TASK, _TASKS_PER_WORKER = 16, 2
# Dask gives up a task when four workers have died with it. That may happen this often without a known cause.
_UNEXPLAINED_ROUNDS = 2
_DIED = (
    "Worker after worker died on this run, without a request to stop and without progress. Their logs may "
    "say why. They may need more memory."
)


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

    notes = order.folder.path / STOPPED_WORKERS

    def signs_of_life(point: Point) -> tuple[int, int]:
        """Deaths are not the run's fault if either count has grown."""
        saved = order.folder.run(point.number).glob("checkpoint/segment-*.h5")
        return len(list(saved)), len(list(notes.glob("*")))

    with _connected(settings, order.folder.path, say) as (client, replenish):
        tasks: dict[Any, tuple[list[Point], tuple[int, int]]] = {}
        unexplained: Counter[int] = Counter()

        def submit(part: list[Point]) -> None:
            key = f"qpub-{part[0].number}-{secrets.token_hex(4)}"
            # SLURM gives each job its own cards.
            future = client.submit(
                task, key, order, part, not settings.slurm, key=key, priority=-part[0].number
            )
            tasks[future] = part, signs_of_life(part[0])

        def collect(future: Any) -> None:
            (part, before), errors = tasks.pop(future), {}
            try:
                errors = future.result()
            except KilledWorker:
                if len(part) == 1 and signs_of_life(part[0]) == before:
                    unexplained[part[0].number] += 1
            for point in part:
                if order.folder.is_done(point.number, order.keep):
                    ended(point.number, None)
                elif point.number in errors or unexplained[point.number] >= _UNEXPLAINED_ROUNDS:
                    ended(point.number, errors.get(point.number, _DIED))
                else:
                    say(f"Run {point.number} lost its worker or is in use, and is tried again")
                    submit([point])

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
                collect(future)
            replenish()
            if tasks and not client.nthreads():
                say("Waiting for a worker")
    shutil.rmtree(notes, ignore_errors=True)


@contextmanager
def _connected(
    settings: ClusterSettings, folder: Path, say: Callable[[str], None]
) -> Iterator[tuple[Any, Callable[[], None]]]:
    """A client, and a function that replaces the workers that have ended."""
    from distributed import Client
    from distributed.comm import CommClosedError

    try:
        if settings.slurm:
            from qpub_jax.sweeps.slurm import submitting

            with (
                submitting(settings.slurm, folder / "logs", say) as (cluster, replenish),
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
