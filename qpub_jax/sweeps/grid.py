"""From a sweep's config to the settings of each run."""

import math
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from qpub_jax.config.keys import absolute, anchored, child, layered, nested
from qpub_jax.config.load import load_config, read_yaml, validate
from qpub_jax.config.schema import Config
from qpub_jax.config.sweep import SweepSettings
from qpub_jax.errors import InputError
from qpub_jax.storage.text import quoted

MOST_RUNS = 100_000
_EXAMPLE = "`sweep: {model.upper: [100, 1000]}`"


class Point(NamedTuple):
    number: int
    """From 1."""
    settings: dict[str, Any]
    """What this run sets on top of the base, by dotted key."""


@dataclass(frozen=True)
class Grid:
    """Plain values only, and every path absolute, so that it means the same on any worker."""

    base: dict[str, Any]
    options: SweepSettings

    @cached_property
    def points(self) -> list[Point]:
        sweep = self.options.sweep
        if isinstance(sweep, dict):
            sweep = [dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]
        return [Point(number, dict(leaves(settings))) for number, settings in enumerate(sweep, 1)]

    @property
    def keep(self) -> bool:
        asked = isinstance(output := self.base.get("output"), dict) and output.get("report") is True
        return asked if self.options.runs.keep is None else self.options.runs.keep


def load_grid(source: str | Path | Mapping[str, Any], overrides: Mapping[str, object] | None) -> Grid:
    if isinstance(source, Mapping):
        content, home, where = source, Path.cwd(), "The settings"
    else:
        path = absolute(source, Path.cwd())
        if path.suffix.lower() in (".yaml", ".yml") and not path.is_dir():
            content, home, where = read_yaml(path), path.parent, str(path)
        else:
            content, home, where = {"input": path}, Path.cwd(), str(path)
    (base, own), (changed, changed_own) = _split(content, home), _split(overrides or {}, Path.cwd())
    options = layered(own, changed_own)
    _require_runs(options.get("sweep"), where)
    grid = Grid(layered(base, changed), validate(SweepSettings, options, where))
    swept = {key for point in grid.points for key in point.settings}
    if both := sorted(swept & dict(leaves(changed)).keys()):
        raise InputError(f"{both[0]} is both swept and overridden. Change its values in `sweep` instead.")
    return grid


def require_a_valid_run(grid: Grid) -> None:
    """A setting that spoils some runs is recorded with them. One that spoils all is refused at once."""
    errors = []
    for point in grid.points:
        try:
            load_config(grid.base, point.settings)
        except InputError as error:
            errors.append(str(error))
        else:
            return
    raise InputError(f"No run of this sweep has valid settings. {without_place(errors[0])}")


def without_place(message: str) -> str:
    """A sweep's settings are neither of the places that `load_config` names."""
    place, _, problem = message.partition(":")
    return problem.strip() if place.startswith("The settings") else message


def leaves(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested maps as dotted keys."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _split(settings: Mapping[str, Any], home: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys of a run, and those of the sweep."""
    settings = _plain(settings)
    own = {key: settings[key] for key in settings if str(key).split(".")[0] in SweepSettings.model_fields}
    base = {key: value for key, value in settings.items() if key not in own}
    own = nested(own, SweepSettings)
    sweep = own.get("sweep")
    if isinstance(sweep, dict):
        own["sweep"] = {
            key: [_anchored(key, value, home) for value in values] if isinstance(values, list) else values
            for key, values in leaves(sweep)
        }
    elif isinstance(sweep, list) and all(isinstance(run, dict) for run in sweep):
        own["sweep"] = [{key: _anchored(key, value, home) for key, value in leaves(run)} for run in sweep]
    return _plain(anchored(nested(base, Config), Config, home)), own


def _anchored(key: str, value: Any, home: Path) -> Any:
    annotation: Any = Config
    for part in key.split("."):
        annotation = child(annotation, part)
    if isinstance(value, Mapping):
        value = nested(value, annotation)
    return _plain(anchored(value, annotation, home))


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise InputError(
        f"A sweep's settings cannot hold a {type(value).__name__}. Use numbers, text and lists, and name "
        "tables by their files."
    )


def _require_runs(sweep: Any, where: str) -> None:
    if not sweep:
        raise InputError(f"{where} has no `sweep`. Add the keys to vary, such as {_EXAMPLE}.")
    if isinstance(sweep, dict):
        for key, values in sweep.items():
            if not isinstance(values, list) or not values:
                raise InputError(
                    f"{where}: sweep gives {key} {quoted(values)}, but needs a list, as in {_EXAMPLE}."
                )
        count = math.prod(map(len, sweep.values()))
    elif isinstance(sweep, list) and all(isinstance(run, dict) for run in sweep):
        count = len(sweep)
    else:
        raise InputError(
            f"{where}: sweep is {quoted(sweep)}, but should be a list of settings, or as in {_EXAMPLE}."
        )
    if count > MOST_RUNS:
        raise InputError(
            f"{where}: sweep asks for {count:,} runs, above the limit of {MOST_RUNS:,}. Split it."
        )
