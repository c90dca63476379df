"""One file for what never changes in a run, and a chain of immutable segments.

Each file is built in memory, renamed into place, and carries its checksum in its name.
"""

import io
import re
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
import pandas as pd

from qpub_jax.config.load import dump_config, load_config
from qpub_jax.config.yaml_text import parse_yaml
from qpub_jax.errors import InputError, StorageError
from qpub_jax.inference.checkpoint.format_1 import read_format_1
from qpub_jax.inference.checkpoint.tags import stored_types
from qpub_jax.inference.draws import Draws
from qpub_jax.inference.job import Job, StoredModel
from qpub_jax.inference.plan import Plan
from qpub_jax.inference.sampling import Progress, Sampling
from qpub_jax.storage.atomic import PARTIAL, write_bytes
from qpub_jax.storage.records import read_record, require_format, write_record

FORMAT, FORMAT_VERSION = "qpub-jax checkpoint", 2
_NAME = re.compile(r"segment-(\d{6})-([0-9a-f]{8})\.h5")
_SOONEST, _LATEST, _SHARE_OF_RUN = 1.0, 120.0, 0.1
_PENDING_BYTES = 64e6


class Saved(NamedTuple):
    job: Job
    plan: Plan
    progress: Progress
    draws: Draws
    unusable: list[Path]
    """A damaged segment and all after it."""


class Checkpoint:
    """Segment 0 holds the job, the model and the first state. Each later one holds draws and a state."""

    def __init__(self, run_folder: Path) -> None:
        self.folder = run_folder / "checkpoint"
        self._saved_at = time.monotonic()

    def exists(self) -> bool:
        return bool(self._segments())

    def create(self, job: Job, run: Sampling, first: Progress | None = None) -> None:
        """`first` is the state before any chunk, if the run has moved on since."""
        record = {
            "config": dump_config(job.resolved_config),
            "digest": job.digest,
            "notes": job.notes,
            "earlier": job.earlier,
            "truth": None if job.truth is None else job.truth.to_dict("list"),
            "model": StoredModel(job.model.name, job.model.version, run.target),
            "plan": run.plan,
            "progress": first or run.progress,
        }
        self._write(0, lambda file: write_record(file, record, stored_types()))

    def save_if_due(self, run: Sampling) -> None:
        interval = np.clip(_SHARE_OF_RUN * run.progress.seconds, _SOONEST, _LATEST)
        crowded = run.draws.pending_bytes > _PENDING_BYTES
        if crowded or time.monotonic() - self._saved_at > interval:
            self.save(run)

    def save(self, run: Sampling) -> None:
        draws = run.draws
        if not draws.pending:
            return

        def fill(file: h5py.File) -> None:
            write_record(file, {"progress": run.progress}, stored_types())
            draws.write_pending(file)

        draws.saved_in(self._write(len(draws.files) + 1, fill))
        self._saved_at = time.monotonic()

    def load(self) -> Saved:
        segments = self._segments()
        intact = next(
            (
                k
                for k, (number, checksum, path) in enumerate(segments)
                if (number, checksum) != (k, _checksum(path))
            ),
            len(segments),
        )
        if not intact:
            raise InputError(
                f"{self.folder} has no intact first segment, so the run is lost. Start a new one."
            )
        paths = [path for *_, path in segments]
        first, draws = self._read(paths[0]), Draws()
        for path in paths[1:intact]:
            with h5py.File(path, "r", locking=False) as file:
                count, parameters, *per_parameter = file["draws"].shape
            draws.files.append((path, count))
            draws.shape = (*per_parameter, parameters)
        config, _ = load_config(parse_yaml(first["config"], str(paths[0])))
        truth = None if first["truth"] is None else pd.DataFrame(first["truth"])
        job = Job(config, first["digest"], first["notes"], first["earlier"], truth, first["model"])
        progress = (first if intact == 1 else self._read(paths[intact - 1]))["progress"]
        # A move to other devices regroups the chains.
        groups, size = progress.population.state.position.shape[:2]
        return Saved(
            job, replace(first["plan"], groups=groups, group_size=size), progress, draws, paths[intact:]
        )

    def tidy(self, saved: Saved) -> None:
        """Sets unusable segments aside and removes what a killed writer left half-written."""
        try:
            for path in saved.unusable:
                path.replace(path.with_suffix(".unusable"))
            for path in self.folder.glob(f"{PARTIAL}*"):
                path.unlink()
        except OSError as error:
            raise StorageError(f"Cannot change {path}: {error.strerror}. Mend its permissions.") from error

    def _segments(self) -> list[tuple[int, str, Path]]:
        names = ((_NAME.fullmatch(path.name), path) for path in self.folder.glob("segment-*.h5"))
        return sorted((int(match[1]), match[2], path) for match, path in names if match)

    def _write(self, number: int, fill: Callable[[h5py.File], None]) -> Path:
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION)
            fill(file)
        content = buffer.getvalue()
        path = self.folder / f"segment-{number:06}-{zlib.crc32(content):08x}.h5"
        write_bytes(path, content)
        return path

    def _read(self, path: Path) -> dict[str, Any]:
        with h5py.File(path, "r", locking=False) as file:
            require_format(file, FORMAT, FORMAT_VERSION)
            if file.attrs["format_version"] == 1:
                return read_format_1(file)
            try:
                return read_record(file, stored_types())
            except (KeyError, TypeError) as error:
                raise InputError(
                    f"{path} holds a record that this qpub-jax does not know ({error}). Upgrade it."
                ) from error


def _checksum(path: Path) -> str:
    try:
        return f"{zlib.crc32(path.read_bytes()):08x}"
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Try again, or move it away to go on from the segment "
            "before."
        ) from error
