"""What `qpub run` and `qpub check` print of a library."""

from collections.abc import Iterator, Mapping
from typing import Any

import typer

from qpub_jax.cli import common
from qpub_jax.results.result import Result

_PREFERENCES_SHOWN = 6


def describe(found: Mapping[str, Any]) -> None:
    subjects: dict[tuple[str, str], list[str]] = {}
    for note in found["notes"]:
        subjects.setdefault((note["action"], note["reason"]), []).append(note["subject"])
    notes = [
        f"{action.capitalize()} {', '.join(same)}: {reason}" for (action, reason), same in subjects.items()
    ]
    warnings = [f"Warning: {warning}" for warning in found["warnings"]]
    print(
        common.printable("\n".join([*notes, *_overview(found), *warnings, "--json lists every substrate."]))
    )


def present(result: Result) -> None:
    from qpub_jax.library.report import clear_preferences
    from qpub_jax.library.result import LibraryResult

    assert isinstance(result, LibraryResult)
    summary = result.summary
    common.say_notes(summary["notes"])
    lines = list(_overview(summary))
    for condition, table in clear_preferences(result.preferences).groupby("condition", sort=False):
        leading = table.head(_PREFERENCES_SHOWN).to_dict("records")
        shown = ", ".join(
            f"{row['residue']} at {row['position']} ({row['enrichment']:.1f}-fold)" for row in leading
        )
        lines.append(f"{condition} prefers {shown}.")
    lines += [
        f"{'Converged' if result.converged else 'NOT converged'}: {summary['fitted']} substrates were "
        f"fitted in {summary['seconds']['inference']:.0f} s. Amounts are {common.in_unit(summary)}.",
        f"Results are in {result.folder}",
    ]
    print(common.printable("\n".join(lines)))
    for warning in summary["warnings"]:
        common.say(f"Warning: {warning}")
    if not result.converged:
        raise typer.Exit(common.NOT_CONVERGED)


def _overview(found: Mapping[str, Any]) -> Iterator[str]:
    statuses = ", ".join(f"{count} {status}" for status, count in found["substrate_statuses"].items())
    yield f"{found['substrates']} substrates in {found['injections']} injections: {found['layout']}."
    yield f"Substrates: {statuses}. {found['products']} products form."
    yield f"A typical signal scatters by {found['noise']['cv']:.1%}, judged from {found['noise']['source']}."
