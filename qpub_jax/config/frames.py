"""Inputs that are DataFrames in memory. No config can describe them, so they travel beside it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from qpub_jax.config.load import load_config
from qpub_jax.config.schema import Config
from qpub_jax.digest.notes import Note

if TYPE_CHECKING:
    import pandas as pd


class Loaded(NamedTuple):
    config: Config
    notes: tuple[Note, ...]
    frames: Mapping[str, pd.DataFrame] | None


def load_source(source: Any, settings: Mapping[str, object] | None = None) -> Loaded:
    """`source` is what `load_config` takes, a DataFrame, a list of replicates, or DataFrames by name."""
    frames = _frames(source)
    return Loaded(*load_config(None if frames else source, settings), frames)


def _frames(source: Any) -> Mapping[str, pd.DataFrame] | None:
    if isinstance(source, Mapping):
        named = source
    elif isinstance(source, list | tuple):
        named = {f"data_rep{number}": frame for number, frame in enumerate(source, 1)}
    else:
        named = {"data": source}
    # Importing pandas for `isinstance` would delay the moment from which a run can be resumed.
    return named if any(hasattr(value, "columns") for value in named.values()) else None
