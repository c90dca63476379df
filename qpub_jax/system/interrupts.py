"""Turns a scheduler's or a user's request to stop into a flag that the sampling loop reads."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from types import FrameType
from typing import TypeVar

from qpub_jax.errors import Interrupted

_NAMES = ("SIGTERM", "SIGUSR1", "SIGINT", "SIGBREAK")
_POLL_SECONDS = 0.05
T = TypeVar("T")
_requested = threading.Event()


@contextmanager
def catching_interrupts() -> Iterator[Callable[[], bool]]:
    """Yields whether a signal has come. It can be nested. Outside the main thread it catches nothing."""
    numbers = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) is _note:
        yield _requested.is_set
        return
    before = {number: signal.signal(number, _note) for number in numbers}
    try:
        yield _requested.is_set
    finally:
        _requested.clear()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)


def abandonable(compute: Callable[[], T], interrupted: Callable[[], bool], advice: str = "") -> T:
    """What `compute` returns, or `Interrupted` as soon as `interrupted` is true.

    It runs in a thread, which is left to end by itself. So it must write nothing.
    """
    if not interrupted():
        thread = ThreadPoolExecutor(1)
        future = thread.submit(compute)
        thread.shutdown(wait=False)
        while not interrupted():
            if wait([future], _POLL_SECONDS).done:
                return future.result()
    raise Interrupted(f"Stopped. {advice}".strip())


def _note(number: int, frame: FrameType | None) -> None:
    if _requested.is_set() and number == signal.SIGINT:
        raise KeyboardInterrupt
    _requested.set()
