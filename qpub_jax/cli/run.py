"""`qpub run`, `resume`, `report` and `demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from qpub_jax.api import runs as api
from qpub_jax.cli import common, library
from qpub_jax.cli.common import Assignments, Input, Seed
from qpub_jax.cli.r_flags import r_output_folder
from qpub_jax.results.result import Result
from qpub_jax.storage.staging import EXCEL
from qpub_jax.system.interrupts import catching_interrupts

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="A new or empty folder for the results.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run.")]
KeepClock = Annotated[
    bool,
    typer.Option(
        "--keep-clock", envvar="QPUB_KEEP_CLOCK", help="Count the time run so far towards stop.max_seconds."
    ),
]
_ROWS_SHOWN, _WIDEST_SEQUENCE = 30, 40


def run(source: Input, out: Out = None, seed: Seed = None, assignments: Assignments = None) -> None:
    """Infer conversion factors and amounts. R QPuB's -infol, -outfol, -titr and -tim work too."""
    with catching_interrupts():
        settings = common.overrides(assignments, seed=seed)
        common.use_compilation_cache()
        _present(api.run(source, out or _default_folder(source), settings=settings, progress=True))


def resume(folder: Folder, assignments: Assignments = None, keep_clock: KeepClock = False) -> None:
    """Continue a stopped run, or extend a finished one."""
    with catching_interrupts():
        common.use_compilation_cache()
        _present(
            api.resume(folder, settings=common.overrides(assignments), progress=True, keep_clock=keep_clock)
        )


def report(folder: Folder, assignments: Assignments = None) -> None:
    """Write the tables and the report from the draws saved so far."""
    _present(api.report(folder, settings=common.overrides(assignments)))


def demo(out: Out = None) -> None:
    """Run a simulated digest, and score the result against its truth."""
    run(Path(__file__).with_name("demo.yaml"), out or common.numbered(Path("qpub-demo")))


def _default_folder(source: Path) -> Path:
    from qpub_jax.config.r_folder import find_file

    if source.is_dir() and find_file(source, "input.txt"):
        return r_output_folder(source)
    path = source.resolve()
    return common.numbered(Path("qpub-out") / ((path.parent if path.name == "data" else path).stem or "run"))


def _shortened(sequence: str) -> str:
    """One long product must not push every row's numbers off the screen."""
    if len(sequence) <= _WIDEST_SEQUENCE:
        return sequence
    return f"{sequence[:15]}..({len(sequence) - 30})..{sequence[-15:]}"


def _amounts(result: Result) -> list[str]:
    """The most abundant products, as a table and its caption."""
    amounts, factors = result.amounts, result.factors
    last = amounts.groupby(["condition", "replicate"])["time"].transform("max")
    means = amounts[amounts["time"] == last].groupby("sequence")[["median", "q05", "q95"]].mean()
    ranked = means["median"].nlargest(_ROWS_SHOWN).index
    own = factors.loc[factors["sequence"].isin(ranked), ["sequence", "status", "median"]]
    shown = own.rename(columns={"median": "factor"}).join(means, on="sequence")
    shown = shown.assign(sequence=shown["sequence"].map(_shortened), amount=shown["median"])
    lines = [
        shown[["sequence", "amount", "q05", "q95", "status", "factor"]].to_string(
            index=False, float_format="{:.3g}".format
        ),
        "",
        f"Amounts are {common.in_unit(result.summary)}. They and their 90 % intervals are means over the "
        "kinetics, at the last time.",
        f"The largest medians are those of {', '.join(map(_shortened, ranked[:3]))}.",
    ]
    if len(shown) < len(factors):
        lines.append(f"These are the {len(shown)} most abundant of {len(factors)} products.")
    return lines


def _convergence(summary: dict[str, Any]) -> str:
    how = f"after {summary['seconds']['inference']:.1f} s with {summary['sampler']} on {summary['device']}"
    if summary["approximate"]:
        return f"APPROXIMATE results {how}: a normal fitted at the mode, not draws from the posterior."
    return (
        f"{'Converged' if summary['converged'] else 'NOT converged'} {how}: largest R-hat "
        f"{summary['max_rhat']:.3f}, smallest ESS {summary['min_ess']:.0f}."
    )


def _present(result: Result) -> None:
    summary = result.summary
    if "substrate_statuses" in summary:
        library.present(result)
        return
    common.say_notes(summary["notes"])
    lines = [
        *_amounts(result),
        "",
        f"The {summary['likelihood']} model ran: {summary['likelihood_reason']}.",
        _convergence(summary),
        "Status of the products: "
        + ", ".join(f"{n} {status}" for status, n in summary["statuses"].items())
        + ".",
    ]
    if scores := summary["scores"]:
        lines.append(
            f"Against the simulated truth: the factors are off by {100 * scores['amount_error']:.3g} % on "
            f"average, weighted by amount, and {scores['coverage']:.0%} of the 90 % intervals hold the truth."
        )
    if unseen := summary["left_out_check"]:
        lines.append(
            f"The balance of the data left out is typically off by {unseen['typical_imbalance']:.0%}, "
            f"against {summary['balance_check']['typical_imbalance']:.0%} in the data fitted."
        )
    lines.append(f"Results are in {result.folder}")
    if result.folder and (result.folder / EXCEL).is_dir():
        lines.append(f"For Excel to show letters such as β and µ, open the copies in {result.folder / EXCEL}")
    print(common.printable("\n".join(lines)))
    for warning in summary["warnings"]:
        common.say(f"Warning: {warning}")
    if not result.converged:
        raise typer.Exit(common.NOT_CONVERGED)
