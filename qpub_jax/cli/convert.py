"""`qpub convert`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.api import convert as api
from qpub_jax.cli.common import Assignments, Input, overrides


def convert(
    source: Input, out: Annotated[Path, typer.Option(metavar="TABLE")], assignments: Assignments = None
) -> None:
    """Write what was read as one tidy table."""
    api.convert(source, out, settings=overrides(assignments))
