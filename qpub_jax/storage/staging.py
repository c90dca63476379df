"""A set of result files that changes as a whole or not at all."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qpub_jax.errors import StorageError
from qpub_jax.storage.atomic import PARTIAL, cannot_write, replacing

EXCEL = "excel"
_STAGE = f"{PARTIAL}results-"
# Other programs take it as the sign that the results are complete.
_LAST = "summary.json"


@contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yields an empty folder. The files written there then replace those in `folder`: all, or none.

    A table with text beyond ASCII gains a copy for Excel. The caller must be the only writer of these files.

    >>> with staging(folder) as stage:
    ...     write_csv(stage / "factors.csv", factors)
    """
    for left_by_a_kill in folder.glob(f"{_STAGE}*"):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    scratch = folder / f"{_STAGE}{secrets.token_hex(4)}"
    new = scratch / "new"
    try:
        try:
            yield new
            _copy_for_excel(new)
        except StorageError as error:
            raise StorageError(str(error).replace(str(new), str(folder))) from error
        _swap_in(new, folder, scratch / "old")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _copy_for_excel(stage: Path) -> None:
    """Excel reads UTF-8 only after a byte order mark, which other programs take for part of the header."""
    for table in list(stage.rglob("*.csv")):
        with table.open("rb") as source:
            if all(line.isascii() for line in source):
                continue
            source.seek(0)
            with replacing(stage / EXCEL / table.relative_to(stage)) as copy, copy.open("wb") as stream:
                stream.write(codecs.BOM_UTF8)
                shutil.copyfileobj(source, stream)


def _swap_in(new: Path, folder: Path, old: Path) -> None:
    files = (path.relative_to(new) for path in new.rglob("*") if path.is_file())
    names = sorted(files, key=lambda name: (name.name == _LAST, name))
    swapped = []
    try:
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if (folder / name).is_file():
                _keep(folder / name, old / name)
        for name in names:
            (new / name).replace(folder / name)
            swapped.append(name)
    except OSError as error:
        for undone in swapped:
            with suppress(OSError):
                if (old / undone).exists():
                    (old / undone).replace(folder / undone)
                else:
                    (folder / undone).unlink()
        raise cannot_write(folder / name, error) from error


def _keep(path: Path, backup: Path) -> None:
    backup.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(path, backup)
    except OSError:
        shutil.copy2(path, backup)
