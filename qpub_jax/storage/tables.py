"""CSV and JSON files that other programs read as they were meant."""

import json
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from qpub_jax.storage.atomic import replacing, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Numbers keep every digit. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    write_text(path, _csv(table, header=True))


def write_csv_parts(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """As `write_csv`, for tables with the same columns that need not fit in memory together."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
        for index, part in enumerate(parts):
            stream.write(_csv(part, header=not index))


def format_json(content: Any) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_finite(content), indent=2, allow_nan=False) + "\n"


def _csv(table: pd.DataFrame, header: bool) -> str:
    safe = table.rename(columns=_inert)
    for column in safe:
        if not pd.api.types.is_numeric_dtype(safe[column]):
            safe[column] = pd.Series([_inert(value) for value in safe[column]], safe.index, object)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def _inert(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    if hasattr(value, "tolist"):
        return _finite(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
