"""A sweep's folder: what it was asked to do, and a record of each run that has ended."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from qpub_jax.config.yaml_text import format_yaml
from qpub_jax.errors import InputError
from qpub_jax.runs import folder as folders
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.tables import format_json
from qpub_jax.sweeps.grid import Grid, leaves, load_grid

CONFIG = "sweep.yaml"
FORMAT_VERSION = 1
_ADJUSTABLE = ("output", "sampler.device")


@dataclass(frozen=True)
class Record:
    row: dict[str, Any]
    """The run's results in `sweep.csv`."""
    factors: dict[str, list[Any]]
    input_hashes: dict[str, str]


@dataclass(frozen=True)
class SweepFolder:
    path: Path

    def run(self, number: int) -> Path:
        return self.path / "runs" / f"{number:06}"

    def write(self, number: int, record: Record) -> None:
        write_text(self._record(number), format_json({"format_version": FORMAT_VERSION, **asdict(record)}))

    def read(self, number: int) -> Record | None:
        """A damaged record counts as missing, so its run is done again."""
        try:
            content = json.loads(self._record(number).read_bytes())
            if content.pop("format_version") <= FORMAT_VERSION:
                return Record(**content)
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return None
        raise InputError(f"{self.path} was written by a newer qpub-jax. Upgrade it.")

    def is_done(self, number: int, keep: bool) -> bool:
        return self.read(number) is not None and (not keep or (self.run(number) / "summary.json").exists())

    @contextmanager
    def holding(self, grid: Grid) -> Iterator[None]:
        """Holds a new folder, or one of the same sweep, for this process alone."""
        self._require_fit(grid)
        folders.create(self.path)
        with folders.writing(self.path):
            self._require_fit(grid)
            self._require_same_input(grid)
            write_text(self.path / CONFIG, format_yaml(grid.base | {"sweep": grid.options.sweep}))
            yield

    def _record(self, number: int) -> Path:
        return self.path / "records" / f"{number:06}.json"

    def _require_fit(self, grid: Grid) -> None:
        if not (self.path / CONFIG).is_file():
            if not folders.is_unused(self.path):
                raise InputError(f"{self.path} is not empty and holds no sweep. Choose another folder.")
        elif not (self.path / ".run.lock").exists() and not self._has_work():
            raise InputError(f"{self.path} holds a {CONFIG} but no results. Choose a new or empty folder.")
        elif self._has_work() and (change := _difference(load_grid(self.path / CONFIG, None), grid)):
            raise InputError(
                f"{self.path} holds another sweep: {change}. Results are never overwritten, so choose "
                "another folder."
            )

    def _has_work(self) -> bool:
        return any(self.path.glob("records/*.json")) or any(self.path.glob("runs/*/checkpoint"))

    def _require_same_input(self, grid: Grid) -> None:
        records = filter(None, (self.read(point.number) for point in grid.points))
        for name, checksum in {pair for record in records for pair in record.input_hashes.items()}:
            folders.require_same_input({name: checksum})


def _difference(before: Grid, after: Grid) -> str | None:
    old, new = dict(leaves(before.base)), dict(leaves(after.base))
    for key in sorted(old | new):
        if old.get(key) != new.get(key) and not key.startswith(_ADJUSTABLE):
            return f"{key} was {old.get(key, 'not set')} and is now {new.get(key, 'not set')}"
    return None if before.points == after.points else "the values under `sweep` differ"
