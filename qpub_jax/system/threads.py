"""How many cores there are, and how many of them the linear algebra may take."""

import os
from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  Loads the LAPACK that JAX calls, so that its threads can be limited.
from threadpoolctl import ThreadpoolController


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def blas_threads(count: int) -> AbstractContextManager[Any]:
    """Threads of the linear algebra spin while they wait, which on a busy node slows a run tenfold."""
    return _thread_pools().limit(limits=count, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
