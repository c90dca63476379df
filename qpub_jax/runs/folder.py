"""A run's folder: claiming it, and what may change when it is opened again."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

from qpub_jax.config.load import load_config
from qpub_jax.config.schema import Config
from qpub_jax.errors import Busy, InputError, Interrupted, StorageError
from qpub_jax.storage.atomic import PARTIAL
from qpub_jax.storage.locks import locked

CONFIG = "config.yaml"
# Our own leftovers, and what file managers put in any folder that they show.
_CLUTTER = (".run.", PARTIAL, ".DS_Store", "._", "Thumbs.db", "desktop.ini")
_ADJUSTABLE = ("stop.", "output.", "sampler.device")


@contextmanager
def claiming(folder: Path) -> Iterator[None]:
    """Holds a new or empty folder for this process alone. A failure with nothing saved leaves no trace."""
    require_unused(folder)
    created = create(folder)
    try:
        with writing(folder):
            require_unused(folder)
            try:
                with advising_resume(folder):
                    yield
            except Exception as error:
                if not _has_work(folder) and not (isinstance(error, Interrupted) and _has_config(folder)):
                    with suppress(OSError):
                        (folder / CONFIG).unlink(missing_ok=True)
                        (folder / "checkpoint").rmdir()
                raise
    except Busy:
        raise
    except Exception:
        with suppress(OSError):
            _withdraw(folder, created)
        raise


@contextmanager
def advising_resume(folder: Path) -> Iterator[None]:
    """Adds the next step to a failure to write."""
    try:
        yield
    except StorageError as error:
        if _has_work(folder):
            raise StorageError(
                f"{error} What was saved is intact: go on with `qpub resume {folder}`."
            ) from error
        raise StorageError(f"{error} Nothing was saved yet: repeat the command.") from error


def how_to_continue(folder: Path | None) -> str:
    return f"Continue with `qpub resume` on {folder}." if folder and _has_config(folder) else ""


def create(folder: Path) -> list[Path]:
    """Returns the folders that did not exist, innermost first."""
    try:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StorageError(f"Cannot create {folder}: {error.strerror}. Choose another folder.") from error
    return missing


@contextmanager
def writing(folder: Path) -> Iterator[None]:
    with locked(folder / ".run.lock"):
        yield


@contextmanager
def concluding(folder: Path) -> Iterator[None]:
    """Keeps a report on earlier draws from replacing the final results."""
    with locked(folder / ".results.lock", wait=600):
        yield


def is_unused(folder: Path) -> bool:
    return not os.path.lexists(folder) or (
        folder.is_dir() and all(path.name.startswith(_CLUTTER) for path in folder.iterdir())
    )


def require_unused(folder: Path) -> None:
    if not is_unused(folder):
        raise InputError(
            f"{folder} is not empty, and results are never overwritten. Choose another folder, or continue "
            "the run in it with `qpub resume`."
        )


def saved_config(folder: Path, settings: Mapping[str, object] | None) -> Config:
    if not _has_config(folder):
        raise InputError(f"{folder} holds no run: it has no {CONFIG}. Start one with `qpub run`.")
    return load_config(folder / CONFIG, settings)[0]


def require_same_model(before: Config, after: Config) -> None:
    old, new = (dict(_flattened(config.model_dump(mode="json"))) for config in (before, after))
    changed = sorted(
        key for key in old | new if old.get(key) != new.get(key) and not key.startswith(_ADJUSTABLE)
    )
    if changed:
        raise InputError(
            f"{changed[0]} was {old.get(changed[0])} and is now {new.get(changed[0])}. A run can continue "
            "only with other stop or output settings, or on another device. Start a new run for this change."
        )


def require_same_input(hashes: Mapping[str, str]) -> None:
    """A file that is gone is no obstacle, since the checkpoint holds the data."""
    for name, expected in hashes.items():
        path = Path(name)
        if path.is_absolute() and path.is_file() and sha256(path.read_bytes()).hexdigest() != expected:
            raise InputError(f"{path} has changed since this run began. Restore it, or start a new run.")


def _has_config(folder: Path) -> bool:
    return (folder / CONFIG).is_file()


def _has_work(folder: Path) -> bool:
    """A checkpoint, or a finished stage of a run from spectra."""
    return any(folder.glob("checkpoint/segment-*")) or (folder / "spectra").is_dir()


def _withdraw(folder: Path, created: list[Path]) -> None:
    """After the lock is released, since Windows cannot delete a file that is open."""
    if not is_unused(folder):
        return
    for lock in folder.glob(".run.*"):
        lock.unlink()
    for path in created:
        path.rmdir()


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
