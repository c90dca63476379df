"""Nested records of arrays in HDF5: their structure as JSON, and each array as a dataset. No pickles."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from typing import Any

import h5py
import numpy as np

from qpub_jax.errors import InputError


def require_format(file: h5py.File, name: str, newest: int) -> None:
    found = file.attrs.get("format_version")
    if file.attrs.get("format") != name or found is None:
        raise InputError(f"{file.filename} is not a {name} file.")
    if found > newest:
        raise InputError(
            f"{file.filename} has format version {found}, but this qpub-jax reads up to {newest}. Upgrade it."
        )


def write_record(file: h5py.File, record: Any, types: Mapping[str, type]) -> None:
    """`types` holds every dataclass and named tuple in `record`, by the tag to store it under."""
    arrays, tags = file.create_group("arrays"), {kind: tag for tag, kind in types.items()}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            name = str(len(arrays))
            arrays[name] = value
            return {"array": name}
        if dataclasses.is_dataclass(value) or hasattr(value, "_fields"):
            names = getattr(value, "_fields", None) or [field.name for field in dataclasses.fields(value)]
            return {"type": tags[type(value)], "fields": {n: encode(getattr(value, n)) for n in names}}
        if isinstance(value, Mapping):
            return {"map": {key: encode(item) for key, item in value.items()}}
        return [encode(item) for item in value] if isinstance(value, list | tuple) else value

    file["record"] = json.dumps(encode(record), separators=(",", ":"))


def read_record(file: h5py.File, types: Mapping[str, Callable[..., Any]]) -> Any:
    """Only what `types` holds under a tag is ever constructed. Sequences come back as tuples."""

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return file["arrays"][value["array"]][()]
        if "map" in value:
            return {key: decode(item) for key, item in value["map"].items()}
        return types[value["type"]](**{name: decode(item) for name, item in value["fields"].items()})

    return decode(json.loads(file["record"][()]))
