"""Signals from MS1 spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame


def quantify(
    spectra: str | Path | Sequence[str | Path],
    peptides: str | Path | DataFrame,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, object] | None = None,
) -> DataFrame:
    """Signals from MS1 spectra."""
    from qpub_jax.runs.quantify import quantify_spectra

    return quantify_spectra(spectra, peptides, None if out is None else Path(out), settings)
