"""Nested settings before validation: dotted keys, layers and relative paths."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from qpub_jax.errors import InputError


def nested(settings: Mapping[Any, Any], model: type[BaseModel]) -> dict[Any, Any]:
    """Turn dotted keys into sections. A key of a free map, such as the time `0.5`, keeps its dots."""
    return _nested(settings, model)


def layered(*layers: Mapping[Any, Any]) -> dict[Any, Any]:
    """Later layers win, key by key."""
    result: dict[Any, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            below = result.get(key)
            both = isinstance(value, Mapping) and isinstance(below, Mapping)
            result[key] = layered(below, value) if both else value  # type: ignore[arg-type]
    return result


def anchored(value: Any, annotation: Any, base: Path) -> Any:
    """Make every setting that the schema types as a path absolute."""
    if isinstance(value, Mapping):
        return {key: anchored(item, child(annotation, key), base) for key, item in value.items()}
    if Path not in _alternatives(annotation):
        return value
    if isinstance(value, list | tuple):
        return [anchored(item, Path, base) for item in value]
    if isinstance(value, str | os.PathLike | int) and not isinstance(value, bool) and value != "":
        return absolute(str(value), base)
    if value == "":
        raise InputError("A path in the settings is empty. Name a file, or remove the key.")
    return value


def absolute(path: Path | str, base: Path) -> Path:
    if "\x00" in str(path) or any(len(os.fsencode(part)) > 255 for part in Path(path).parts):
        raise InputError(f"{str(path)[:60]!r} cannot be the name of a file. Check the path.")
    written = base / os.path.expanduser(path)  # noqa: PTH111 (Path.expanduser raises on `~$book.xlsx`)
    from_windows = base / str(path).replace("\\", "/")
    chosen = from_windows if not os.path.lexists(written) and os.path.lexists(from_windows) else written
    return Path(os.path.normpath(chosen))


def child(annotation: Any, key: object) -> Any:
    """The type of the setting `key` inside a section or map, or None if there is no such setting."""
    if section := section_of(annotation):
        field = section.model_fields.get(str(key))
        return field.annotation if field else None
    return next((get_args(a)[1] for a in _alternatives(annotation) if get_origin(a) is dict), None)


def section_of(annotation: Any) -> type[BaseModel] | None:
    return next(
        (a for a in _alternatives(annotation) if isinstance(a, type) and issubclass(a, BaseModel)), None
    )


def dotted_keys(model: type[BaseModel]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        yield name
        if section := section_of(field.annotation):
            yield from (f"{name}.{key}" for key in dotted_keys(section))


def _alternatives(annotation: Any) -> tuple[Any, ...]:
    return (annotation,) if get_origin(annotation) in (None, dict, list) else get_args(annotation)


def _nested(settings: Mapping[Any, Any], annotation: Any) -> dict[Any, Any]:
    result: dict[Any, Any] = {}
    for key, value in settings.items():
        head, rest = _split(str(key), value, annotation)
        if rest:
            key, value = head, {rest: value}
        inner = child(annotation, key)
        if value is None and section_of(inner) is inner is not None:
            value = {}
        if isinstance(value, Mapping) and inner is not None:
            value = _nested(value, inner)
        both = isinstance(value, Mapping) and isinstance(result.get(key), Mapping)
        result[key] = layered(result[key], value) if both else value
    return result


def _split(key: str, value: object, annotation: Any) -> tuple[str, str]:
    """The key at this level, and the rest. In `pH_7.5.sample` the file's name ends where a setting begins."""
    if section_of(annotation):
        head, _, rest = key.partition(".")
        return head, rest
    if (section := section_of(child(annotation, key))) is None or "." not in key:
        return key, ""
    parts = key.split(".")
    fields = (index for index, part in enumerate(parts) if index and part in section.model_fields)
    end = next(fields, len(parts) if isinstance(value, Mapping) else len(parts) - 1)
    return ".".join(parts[:end]), ".".join(parts[end:])
