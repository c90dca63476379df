"""`qpub convert`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.api import convert as api
from qpub_jax.cli import common
from qpub_jax.cli.common import Assignments, Input

Out = Annotated[Path, typer.Option(metavar="TABLE", help="A new CSV or Parquet file.")]
_SUBJECTS_SHOWN, _NOTES_SHOWN = 5, 40


def convert(source: Input, out: Out, assignments: Assignments = None) -> None:
    """Write what was read as one tidy table, which is itself an input.

    Example: qpub convert report.tsv --out tidy.csv --set data.sample_list=runs.csv
    """
    table = api.convert(source, out, settings=common.overrides(assignments))
    subjects: dict[tuple[str, str], list[str]] = {}
    for note in sorted(table.attrs["notes"], key=lambda note: note["action"] == "merged"):
        subjects.setdefault((note["action"], note["reason"]), []).append(note["subject"])
    for (action, reason), same in list(subjects.items())[:_NOTES_SHOWN]:
        shown = same if len(same) <= _SUBJECTS_SHOWN + 1 else [*same[:_SUBJECTS_SHOWN], "...", same[-1]]
        common.say(f"Note: {action} {', '.join(shown)}: {reason}")
    if len(subjects) > _NOTES_SHOWN:
        common.say(f"Note: {len(subjects) - _NOTES_SHOWN} more notes; `qpub check` lists them all.")
    counts = f"{len(table):,} signals of {table['sequence'].nunique():,} peptides"
    print(common.printable(f"Wrote {counts} to {out}"))
