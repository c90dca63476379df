"""One writer at a time."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from qpub_jax.errors import Busy, StorageError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
LEASE_SECONDS = 30.0


@contextmanager
def locked(path: Path, wait: float = 0) -> Iterator[None]:
    """The system frees the lock when its process dies.

    Where it has no locks, the holder keeps renewing a marker file. One that stays unchanged for
    `LEASE_SECONDS` has lost its holder, on whichever host that was, and is taken over.
    """
    lock: filelock.BaseFileLock = filelock.FileLock(path, timeout=wait, fallback_to_soft=False)
    try:
        try:
            lock.acquire()
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            lock = filelock.SoftFileLease(
                path.with_suffix(".lease"),
                lease_duration=LEASE_SECONDS,
                timeout=max(wait, 1.2 * LEASE_SECONDS),
            )
            lock.acquire()
    except filelock.Timeout:
        raise Busy(f"Another process is writing to {path.parent}. Wait for it or stop it.") from None
    except OSError as error:
        raise StorageError(
            f"Cannot write to {path.parent}: {error.strerror}. Choose another folder."
        ) from error
    try:
        yield
    finally:
        lock.release()
