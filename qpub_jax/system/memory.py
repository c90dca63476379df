"""How much more memory this process may take."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qpub_jax.errors import InputError

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_left() -> float:
    """In bytes: within the machine's memory, `ulimit`, and the cgroup of a SLURM job or a container."""
    import psutil

    used = psutil.Process().memory_info()
    left = [limit - used.rss for limit in (psutil.virtual_memory().total, *_cgroup_limits())]
    if sys.platform == "linux":
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left.append(limit - taken)
    return float(max(min(left), 0))


@contextmanager
def explaining_memory_errors() -> Iterator[None]:
    """For what an estimate has missed."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        raise InputError(
            f"The memory ran out ({str(error).partition(chr(10))[0] or 'MemoryError'}). Allow the process "
            "more, or use fewer products or a lower sampler.chains."
        ) from error


def _cgroup_limits() -> Iterator[int]:
    """A limit may be set on the process's own group or on any above it, in either version of cgroups."""
    try:
        lines = _OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, name in (line.split(":", 2) for line in lines):
        if controllers in ("", "memory"):
            group, file = Path(name.lstrip("/")), "memory.limit_in_bytes" if controllers else "memory.max"
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):
                    yield int((_GROUPS / controllers / level / file).read_text())
