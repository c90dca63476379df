"""Sequences from MS/MS spectra."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pandas import DataFrame


def refine(
    spectra: str | Path | Sequence[str | Path],
    peptides: str | Path | DataFrame | None = None,
    out: str | Path | None = None,
    *,
    settings: Mapping[str, object] | None = None,
) -> DataFrame:
    """Sequences from MS/MS spectra."""
    from qpub_jax.runs.refine import refine_spectra

    return refine_spectra(spectra, peptides, None if out is None else Path(out), settings)
