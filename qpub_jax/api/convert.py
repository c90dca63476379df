"""What was read, as one tidy table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame


def convert(
    input: Any, out: str | Path | None = None, *, settings: Mapping[str, object] | None = None
) -> DataFrame:
    """Read an input, before any check of the model, and return it as one tidy table.

    Args:
        input: Whatever `run` takes: an export, a table, a folder, a config or DataFrames.
        out: A new CSV or Parquet file to write the table to. It is itself an input.
        settings: Config keys by their dotted names.

    Returns:
        A row for each signal, with the columns `substrate`, `sequence`, `condition`, `sample`, `replicate`,
        `time` and `signal`. `attrs["notes"]` lists what was merged, dropped, assumed or ignored.

    Example:
        >>> settings = {"data.sample_list": "runs.csv", "substrate.fasta": "protein.fasta"}
        >>> table = convert("combined_peptide.tsv", settings=settings)  # doctest: +SKIP
    """
    from qpub_jax.readers.convert import convert_input

    table, notes = convert_input(input, None if out is None else Path(out), settings)
    table.attrs["notes"] = [asdict(note) for note in notes]
    return table
