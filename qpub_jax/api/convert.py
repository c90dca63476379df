"""What was read, as one tidy table."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


def convert(
    input: Any, out: str | Path | None = None, *, settings: Mapping[str, object] | None = None
) -> DataFrame:
    """Read an input, before any check of the model, and return it as one tidy table."""
    from qpub_jax.readers.convert import convert_input

    return convert_input(input, None if out is None else Path(out), settings)
