"""From whatever the user names to one validated `Config`.

The layers, weakest first: the defaults, the input folder's `input.txt` and `timepoints.txt`, the YAML file or
mapping, and the overrides.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qpub_jax.config.keys import absolute, anchored, layered, nested
from qpub_jax.config.r_folder import find_file, holds_titration, read_comparisons, read_input_txt
from qpub_jax.config.schema import Config
from qpub_jax.config.validation import validate
from qpub_jax.config.yaml_text import format_yaml, parse_yaml, plain_value, read_yaml
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.storage.text import quoted

__all__ = [
    "dump_config",
    "load_config",
    "parse_overrides",
    "read_comparisons",
    "read_yaml",
    "validate",
    "with_overrides",
]

Source = Path | str | Sequence[Path | str] | Mapping[str, Any] | None


def load_config(
    source: Source, overrides: Mapping[str, object] | None = None
) -> tuple[Config, tuple[Note, ...]]:
    """Read a YAML file, an input folder, tables or a mapping. Every path in the result is absolute."""
    own, where = _own_settings(source)
    settings = layered(own, _prepared(overrides or {}, Path.cwd()))
    _refuse_sweep(settings, where)
    inherited, notes = _folder_settings(settings)
    others = " and ".join(name for name, used in (("input.txt", inherited), ("overrides", overrides)) if used)
    return validate(
        Config, layered(inherited, settings), f"{where} (with {others})" if others else where
    ), notes


def with_overrides(config: Config, overrides: Mapping[str, object]) -> Config:
    changes = _prepared(overrides, Path.cwd())
    _refuse_sweep(changes, "The overrides")
    settings = layered(config.model_dump(), changes)
    if config.substrate.titration is None and config.substrate.loaded is None and _names_titration(changes):
        inherited, _ = _folder_settings(settings)
        settings = layered(settings, {"substrate": inherited.get("substrate", {})}, changes)
    return validate(Config, settings, "The overrides")


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` strings, each value read as YAML."""
    overrides = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not equals or not all(key.strip().split(".")) or key.count(".") > 8:
            raise InputError(f"{quoted(assignment)} is not of the form KEY=VALUE, such as stop.ess=1000.")
        is_structured = value.lstrip()[:1] in ("[", "{", "'", '"')
        parsed = parse_yaml(value, f"The value of {key}") if is_structured else plain_value(value.strip())
        overrides[key.strip()] = parsed
    return overrides


def dump_config(config: Config) -> str:
    """YAML that loads back to an equal config. It names every key, so no `input.txt` shows through."""
    return format_yaml(config.model_dump(mode="json"))


def _own_settings(source: Source) -> tuple[dict[str, Any], str]:
    here = Path.cwd()
    if source is None or isinstance(source, Mapping):
        return _prepared(source or {}, here), "The settings"
    if not isinstance(source, str | os.PathLike):
        return _prepared({"input": list(source)}, here), "The settings"
    path = absolute(source, here)
    if path.suffix.lower() in (".yaml", ".yml") and not path.is_dir():
        return _prepared(read_yaml(path), path.parent), str(path)
    return {"input": path.parent if path == find_file(path.parent, "input.txt") else path}, str(path)


def _prepared(settings: Mapping[str, Any], base: Path) -> dict[str, Any]:
    return anchored(nested(settings, Config), Config, base)


def _refuse_sweep(settings: Mapping[str, Any], where: str) -> None:
    if "sweep" in settings:
        raise InputError(
            f"{where}: `sweep` asks for many runs. Use `qpub sweep CONFIG --out DIR`, or remove it."
        )


def _names_titration(settings: Mapping[str, Any]) -> bool:
    substrate = settings.get("substrate")
    return isinstance(substrate, Mapping) and substrate.get("titration") is not None


def _folder_settings(settings: Mapping[str, Any]) -> tuple[dict[str, Any], tuple[Note, ...]]:
    folder = settings.get("input")
    if not isinstance(folder, Path):
        return {}, ()
    inherited: dict[str, Any] = {}
    notes: tuple[Note, ...] = ()
    if path := find_file(folder, "input.txt"):
        inherited, notes = read_input_txt(path)
        # `loaded` alone would make amounts absolute, where R leaves them relative.
        if not _names_titration(settings) and not holds_titration(folder):
            inherited.pop("substrate.loaded", None)
    if path := find_file(folder, "timepoints.txt"):
        inherited["model.comparisons"] = read_comparisons(path)
    return nested(inherited, Config), notes
