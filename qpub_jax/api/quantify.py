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
    """Measures each peptide in each run, and returns the table of `signals.csv`.

    A file that cannot be read causes a warning and has no rows. If none can be read, that is an `InputError`.

    Args:
        spectra: mzML files, folders of them, or peak lists.
        peptides: A table with `sequence` (ProForma) and `charge`, and optionally `retention_time` in seconds
            and `run`. Or the path of an export, or of idXML, pepXML or mzIdentML.
        out: A new or empty folder for the tables and the page. By default nothing is written.
        settings: Config keys, such as `{"spectra.label": "o18", "spectra.water_o18": 0.95}`.

    Example:
        >>> signals = quantify(["t0.mzML", "t1.mzML"], "peptides.csv")
        >>> signals.pivot(index=["sequence", "charge"], columns="run", values="signal")
    """
    from qpub_jax.runs.quantify import quantify_spectra

    return quantify_spectra(spectra, peptides, None if out is None else Path(out), settings)
