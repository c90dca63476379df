"""`qpub quantify`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.api import quantify as api
from qpub_jax.cli.common import Assignments, overrides


def quantify(
    spectra: Annotated[list[Path], typer.Argument(metavar="SPECTRA...")],
    out: Annotated[Path, typer.Option(metavar="DIR")],
    peptides: Annotated[Path, typer.Option(metavar="TABLE")],
    assignments: Assignments = None,
) -> None:
    """Signals from MS1 spectra."""
    api.quantify(spectra, peptides, out, settings=overrides(assignments))
