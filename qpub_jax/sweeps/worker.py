"""A sweep's task on a Dask worker. It loads JAX late, so that it notices an early request to stop."""

import secrets
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from qpub_jax.errors import InputError
from qpub_jax.sweeps.folder import CONFIG
from qpub_jax.sweeps.grid import Point
from qpub_jax.sweeps.order import Order
from qpub_jax.system import gpus

STOPPED_WORKERS = ".stopped-workers"
"""In the sweep's folder. It has a file for each task whose worker was told to stop."""
_POLL_SECONDS = 0.02
# A task fills its worker's device, and draws figures, which is not safe in several threads.
_one_at_a_time = threading.Lock()


def task(key: str, order: Order, points: list[Point], claim_card: bool) -> dict[int, str]:
    """Returns the errors by run. A run with neither an error nor a record is still to be done.

    It saves and frees its runs once its worker is told to stop, or nobody waits for it.
    """
    from distributed import get_worker

    if not (order.folder.path / CONFIG).is_file():
        raise InputError(f"A worker cannot see {order.folder.path}. Choose a folder on a shared file system.")
    worker, errors = get_worker(), {}

    def abandoned() -> bool:
        own = worker.state.tasks.get(key)
        return own is None or own.state == "cancelled" or _is_stopping(worker)

    def ended(number: int, error: str | None) -> None:
        # A process that is shutting down fails in ways that say nothing of the run.
        if error and not abandoned():
            errors[number] = error

    with _noting_a_stop(lambda: _is_stopping(worker), order.folder.path / STOPPED_WORKERS), _one_at_a_time:
        gpus.allocate_on_demand()
        if claim_card:
            gpus.claim_card()
        from qpub_jax.sweeps.batches import work

        missing = [point for point in points if not order.folder.is_done(point.number, order.keep)]
        work(order, missing, ended, abandoned, skip_busy=True)
    return errors


def _is_stopping(worker: Any) -> bool:
    """At SIGTERM a worker without a nanny only ends its event loop, and then waits for its tasks."""
    return worker.status.name in ("closing", "closed") or not worker.loop.asyncio_loop.is_running()


@contextmanager
def _noting_a_stop(stopping: Callable[[], bool], notes: Path) -> Iterator[None]:
    """Dask cannot tell preemption from a crash. The note is left at once, since SIGKILL may follow soon."""
    done = threading.Event()

    def watch() -> None:
        while not (stopping() or done.wait(_POLL_SECONDS)):
            pass
        if stopping():
            with suppress(OSError):
                notes.mkdir(exist_ok=True)
                (notes / secrets.token_hex(8)).touch()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
