"""`qpub refine`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.cli.common import Assignments, overrides, printable, say, use_compilation_cache


def refine(
    spectra: Annotated[
        list[Path], typer.Argument(metavar="SPECTRA...", help="MGF or mzML files, or folders of them.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    peptides: Annotated[
        Path | None,
        typer.Option(metavar="TABLE", help="First guesses (spectrum, sequence), or products to check."),
    ] = None,
    assignments: Assignments = None,
) -> None:
    """Find sequences in MS/MS spectra, from first guesses or from the substrate.

    Example: qpub refine digest.mzML --set substrate.fasta=substrate.fasta --out sequences
    """
    from qpub_jax.config.load import load_config

    config = load_config(None, overrides(assignments))[0]
    use_compilation_cache()
    from qpub_jax.runs.refine import refine_runs

    refined = refine_runs(spectra, peptides, out, config, lambda run: say(f"Scoring {run}"))
    for note in refined.notes:
        say(f"Note: {note}")
    print(printable(f"{refined.found.headline()} See {out / 'sequences.csv'}."))
