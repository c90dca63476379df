"""`qpub quantify`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.cli import common
from qpub_jax.cli.common import Assignments


def quantify(
    spectra: Annotated[
        list[Path], typer.Argument(metavar="SPECTRA...", help="mzML files, folders of them, or peak lists.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the signals.")],
    peptides: Annotated[
        Path,
        typer.Option(
            metavar="TABLE",
            help="Columns sequence and charge, and optionally retention_time (s) and run. "
            "Or an export, idXML, pepXML or mzIdentML.",
        ),
    ],
    assignments: Assignments = None,
) -> None:
    """Measure peptides' signals in MS1 spectra.

    Example: qpub quantify runs/*.mzML --peptides peptides.csv --out signals
    """
    from qpub_jax.config.load import load_config
    from qpub_jax.runs.quantify import quantify_runs

    common.use_compilation_cache()
    config = load_config(None, common.overrides(assignments))[0]
    outcome = quantify_runs(
        spectra, peptides, out, config, common.say if sys.stderr.isatty() else lambda _: None
    )
    for note in outcome.notes:
        common.say(f"Note: {note}")
    counts = ", ".join(f"{count} {status}" for status, count in outcome.signals.status.value_counts().items())
    print(common.printable(f"Wrote {out / 'signals.csv'}: {counts}"))
    for failure in outcome.failures:
        common.say(f"Error: {failure} The other runs were measured without it.")
    if outcome.failures:
        raise typer.Exit(common.BAD_INPUT)
