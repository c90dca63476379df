"""`qpub refine`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.api import refine as api
from qpub_jax.cli.common import Assignments, overrides


def refine(
    spectra: Annotated[list[Path], typer.Argument(metavar="SPECTRA...")],
    out: Annotated[Path, typer.Option(metavar="DIR")],
    peptides: Annotated[Path | None, typer.Option(metavar="TABLE")] = None,
    assignments: Assignments = None,
) -> None:
    """Sequences from MS/MS spectra."""
    api.refine(spectra, peptides, out, settings=overrides(assignments))
