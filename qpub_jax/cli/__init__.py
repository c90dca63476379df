"""The `qpub` command. It parses and prints; the work is done by the functions that a notebook would call."""

import os
import sys
from typing import NoReturn

import typer

from qpub_jax.cli import check, convert, quantify, refine, run, simulate, sweep
from qpub_jax.cli.common import BAD_INPUT, CANNOT_WRITE, STOPPED, say
from qpub_jax.cli.r_flags import translate
from qpub_jax.errors import InputError, Interrupted, StorageError

app = typer.Typer(
    help="Absolute peptide amounts from protease digests, by Bayesian mass balance.",
    epilog="Exit codes: 0 converged; 2 bad input; 3 not converged; 74 cannot write; 75 resumable.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command()(run.run)
app.command()(check.check)
app.command()(convert.convert)
app.command()(quantify.quantify)
app.command()(refine.refine)
app.command()(run.resume)
app.command()(run.report)
app.command()(sweep.sweep)
app.command()(simulate.simulate)
app.command()(simulate.score)
app.command()(run.demo)


def invoke(arguments: list[str]) -> int:
    """Runs one command and returns its exit code."""
    try:
        app(translate(arguments), prog_name="qpub")
    except SystemExit as exit:
        return STOPPED if exit.code == 130 else int(exit.code or 0)
    except (InputError, StorageError, Interrupted) as error:
        say(str(error) if isinstance(error, Interrupted) else f"Error: {error}")
        return {InputError: BAD_INPUT, StorageError: CANNOT_WRITE, Interrupted: STOPPED}[type(error)]
    return 0


def main() -> NoReturn:
    code = invoke(sys.argv[1:])
    if code in (0, BAD_INPUT):
        sys.exit(code)
    # A chunk that a signal or a time limit cut short may still be running, and would hold up a normal exit.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
