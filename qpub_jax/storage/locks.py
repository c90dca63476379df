"""One writer at a time."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from qpub_jax.errors import InputError, StorageError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(path: Path, wait: float = 0) -> Iterator[None]:
    """The system frees the lock when its process dies. Where it has no locks, the file's existence is one."""
    lock: filelock.BaseFileLock = filelock.FileLock(path, timeout=wait)
    try:
        try:
            lock.acquire()
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
            lock = filelock.SoftFileLock(path.with_suffix(".soft"), timeout=wait)
            lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"Another process is writing to {path.parent}. Wait for it or stop it. If none is running, "
            f"delete {lock.lock_file}."
        ) from None
    except OSError as error:
        raise StorageError(
            f"Cannot write to {path.parent}: {error.strerror}. Choose another folder."
        ) from error
    try:
        yield
    finally:
        lock.release()
