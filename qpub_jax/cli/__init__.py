"""The `qpub` command. It parses and prints; the work is done by the functions that a notebook would call."""

import io
import os
import sys
from typing import Annotated, NoReturn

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


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qpub-jax {version('qpub-jax')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


app.command(epilog="Example: qpub run my-digest --out results --set substrate.loaded=200")(run.run)
app.command(epilog="Example: qpub check my-digest")(check.check)
app.command()(convert.convert)
app.command()(quantify.quantify)
app.command()(refine.refine)
app.command(epilog="Example: qpub resume results --set stop.ess=4000")(run.resume)
app.command(epilog="Example: qpub report results --set output.r_tables=true")(run.report)
app.command(epilog="Example: qpub sweep configs/sweeps/noise.yaml --out noise")(sweep.sweep)
app.command()(simulate.simulate)
app.command()(simulate.score)
app.command(epilog="Example: qpub demo --out my-demo")(run.demo)


def invoke(arguments: list[str]) -> int:
    """Runs one command and returns its exit code."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page such as cp1252 has no β.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(translate(arguments), prog_name="qpub")
    except SystemExit as exit:
        return STOPPED if exit.code == 130 else int(exit.code or 0)
    except (InputError, StorageError, Interrupted) as error:
        stopped = isinstance(error, Interrupted)
        say(str(error) if stopped else f"Error: {error}")
        return BAD_INPUT if isinstance(error, InputError) else STOPPED if stopped else CANNOT_WRITE
    return 0


def main() -> NoReturn:
    code = invoke(sys.argv[1:])
    if code in (0, BAD_INPUT):
        sys.exit(code)
    # A chunk that a signal or a time limit cut short may still be running, and would hold up a normal exit.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)
