"""Files that appear complete or not at all, whenever the process is killed."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qpub_jax.errors import StorageError

PARTIAL = ".partial-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path beside `path`, which takes its place once it is safely on the disk."""
    scratch = path.with_name(f"{PARTIAL}{secrets.token_hex(4)}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        _flush(scratch)
        scratch.replace(path)
        # Not every file system can flush a folder.
        with suppress(OSError):
            _flush(path.parent)
    except StorageError:
        raise
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def cannot_write(path: Path, error: OSError) -> StorageError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        remedy = "Free some space"
    elif isinstance(error, PermissionError) and os.path.lexists(path):
        # Windows lets nobody replace a file that a program holds open.
        remedy = "Close it in any program that has it open, such as Excel, or mend its permissions"
    else:
        remedy = "Check the folder and its permissions"
    return StorageError(f"Cannot write {path}: {cause}. {remedy}.")


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode("utf-8"))


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
