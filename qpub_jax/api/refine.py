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
    """Sequences from MS/MS spectra, each with its probability.

    Args:
        spectra: MGF or mzML files, or folders of them.
        peptides: A table of first guesses, with the columns `spectrum` and `sequence`, or a table of products
            to check. It may be left out if `settings` name a substrate.
        out: A new or empty folder for the tables and the page.
        settings: Dotted config keys, such as `substrate.fasta` and `sequencing.fdr`.

    Returns:
        The table of `sequences.csv`. Rank 1 is the best sequence of its spectrum.

    Example:
        >>> found = refine("digest.mzML", settings={"substrate.fasta": "substrate.fasta"})
        >>> found[found.accepted]
    """
    from qpub_jax.runs.refine import refine_spectra

    return refine_spectra(spectra, peptides, None if out is None else Path(out), settings)
