"""Validation of settings, with messages that name the key and the remedy."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from qpub_jax.config.keys import child, dotted_keys, section_of
from qpub_jax.errors import InputError
from qpub_jax.storage.text import quoted, suggestion

Model = TypeVar("Model", bound=BaseModel)
_SHOWN = 8


def validate(model_class: type[Model], mapping: Mapping[str, Any], where: str) -> Model:
    for key in _misplaced_truths(mapping, model_class, ""):
        raise InputError(f"{where}: {key}, but should be a number.")
    try:
        return model_class.model_validate(mapping)
    except ValidationError as error:
        problems: dict[str, str] = {}
        # A union fails once per alternative. The deepest failure is that of the one the user meant.
        for failure in sorted(error.errors(), key=lambda failure: -len(failure["loc"])):
            key, problem = _explain(model_class, failure)
            problems.setdefault(key, problem)
        lines = list(problems.values())
        if len(lines) > _SHOWN:
            lines[_SHOWN:] = [f"... and {len(lines) - _SHOWN} more."]
        separator = " " if len(lines) == 1 else "\n  "
        raise InputError(f"{where}:{separator}{separator.join(lines)}") from None


def _misplaced_truths(value: object, annotation: Any, key: str) -> Iterator[str]:
    """pydantic would take `true` for the number 1."""
    if isinstance(value, Mapping) and annotation is not None:
        for name, item in value.items():
            yield from _misplaced_truths(item, child(annotation, name), f"{key}.{name}".lstrip("."))
    elif isinstance(value, bool) and _leaves(annotation) & {int, float} and bool not in _leaves(annotation):
        yield f"{key} is {value}"


def _leaves(annotation: Any) -> set[object]:
    """The plain types and literal values that an annotation is made of."""
    if arguments := get_args(annotation):
        return {leaf for argument in arguments for leaf in _leaves(argument)}
    return {annotation} if isinstance(annotation, type | str) else set()


def _explain(model: type[BaseModel], failure: Mapping[str, Any]) -> tuple[str, str]:
    parts: list[str] = []
    annotation: Any = model
    parent = model
    for part in failure["loc"]:
        inner = child(annotation, part)
        if section := section_of(annotation):
            parent = section
        elif section_of(inner) is None:
            break
        parts.append(str(part))
        annotation = inner
    key, found, kind = ".".join(parts), failure["input"], failure["type"]

    if kind in ("extra_forbidden", "invalid_key"):
        return key, f"{key} is not a setting.{_instead(model, parent, parts)}"
    if kind == "missing" and len(parts) == len(failure["loc"]):
        return key, f"{key} is missing. Add it."
    if kind == "value_error":
        return key, f"{key}{': ' if key else ''}{failure['ctx']['error']}."
    if kind == "model_type":
        known = ", ".join((section_of(annotation) or parent).model_fields)
        return key, f"{key} is {quoted(found)}, but should be a section with some of the keys {known}."
    demand = (
        "should be a path"
        if kind in ("path_type", "is_instance_of")
        else failure["msg"].removeprefix("Input ")
    )
    hint = ""
    if kind == "missing":
        demand = "should have more items"
    elif kind == "literal_error":
        hint = suggestion(str(found), sorted(w for w in _leaves(annotation) if isinstance(w, str)))
    elif kind.endswith("_parsing") and "," in str(found):
        hint = " Write numbers with a decimal point and no separators."
    verb = "is" if len(parts) == len(failure["loc"]) else "holds"
    shown = "empty" if found is None and verb == "is" else quoted(found)
    return key, f"{key} {verb} {shown}, but {demand[0].lower()}{demand[1:].split(', unable')[0]}.{hint}"


def _instead(model: type[BaseModel], parent: type[BaseModel], parts: list[str]) -> str:
    typed = parts[-1]
    elsewhere = [key for key in dotted_keys(model) if key.rpartition(".")[2] == typed.lower()]
    if elsewhere:
        return f" Did you mean {' or '.join(elsewhere)}?"
    prefix = "".join(f"{part}." for part in parts[:-1])
    close = suggestion(typed, parent.model_fields).replace("mean ", f"mean {prefix}")
    return close or f" The settings here are {', '.join(parent.model_fields)}."
