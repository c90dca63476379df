"""`qpub sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from qpub_jax.api import runs as api
from qpub_jax.cli import common
from qpub_jax.cli.common import Assignments
from qpub_jax.system.interrupts import catching_interrupts

Config = Annotated[Path, typer.Argument(metavar="CONFIG", help="A YAML config with a `sweep` key.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or this sweep's own.")]
_ROWS_SHOWN, _ERRORS_SHOWN = 30, 5


def sweep(config: Config, out: Out, assignments: Assignments = None) -> None:
    """Do many runs and gather them in one table. Run it again to do only what is missing."""
    with catching_interrupts():
        settings = common.overrides(assignments)
        common.use_compilation_cache()
        table = api.sweep(config, out, settings=settings, progress=True)
    measures = [name for name in ("max_rhat", "min_ess", "seconds", "amount_error") if name in table]
    shown = table.loc[:, :"state"].join(table[measures]).head(_ROWS_SHOWN)
    states = ", ".join(f"{count} {state}" for state, count in table["state"].value_counts().items())
    devices = ", ".join(table["device"].dropna().unique())
    lines = [shown.to_string(index=False, float_format="{:.4g}".format, na_rep=""), ""]
    print(
        common.printable(
            "\n".join([*lines, f"Runs: {states}.", f"Devices: {devices or 'none'}.", f"Results are in {out}"])
        )
    )
    failed = table[table["state"] == "failed"]
    for number, error in failed[["run", "error"]].head(_ERRORS_SHOWN).itertuples(index=False):
        common.say(f"Run {number} failed: {error}")
    if len(failed) > _ERRORS_SHOWN:
        common.say(f"{len(failed) - _ERRORS_SHOWN} more failed; sweep.csv has their errors.")
    if not table["converged"].all():
        raise typer.Exit(common.BAD_INPUT if len(failed) == len(table) else common.NOT_CONVERGED)
