"""`qpub check`."""

import statistics
import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Annotated, Any

import typer

from qpub_jax.api import runs as api
from qpub_jax.cli import common, library
from qpub_jax.cli.common import Assignments, Input

Json = Annotated[bool, typer.Option("--json", help="Print everything as JSON.")]
Found = dict[str, Any]

_WIDTH, _SHOWN = 100, 10
_SUBSTRATE = {
    "signal": "Its own signal was measured.",
    "remaining": "Its loss is taken from the remaining fractions that were given.",
    "inferred": "It was not measured, so its loss is inferred from the products.",
}


def check(source: Input, as_json: Json = False, assignments: Assignments = None) -> None:
    """Show what was read, what the data can decide and what to titrate, without sampling."""
    from qpub_jax.storage.tables import format_json

    common.use_compilation_cache()
    found = api.check(source, settings=common.overrides(assignments))
    if as_json:
        print(format_json(found), end="")
        return
    if "substrate_statuses" in found:
        library.describe(found)
        return
    sections = {
        "Read": _read(found),
        "Merged, dropped or assumed": _notes(found),
        "Model": _model(found),
        "Noise": _noise(found),
        "Identifiability": _identifiability(found),
        "What to titrate": _titrate(found),
    }
    texts = ["\n".join([title, *map(_wrapped, lines)]) for title, lines in sections.items()]
    print(common.printable("\n\n".join(texts)))


def _read(found: Found) -> Iterator[str]:
    if found["files"]:
        yield f"{_count(len(found['files']), 'file')}: {found['layout']}."
    yield f"A substrate of {len(found['substrate'])} residues. {_SUBSTRATE[found['substrate_source']]}"
    types = ", ".join(f"{count} {kind}" for kind, count in found["types"].items())
    yield f"{_count(found['products'], 'product')}: {types}."
    for key in ("fixed", "titrated"):
        if found[key]:
            yield f"{key.capitalize()}: {_some(found[key])}."
    for kinetic in found["kinetics"]:
        missing = f"; {_count(kinetic['missing'], 'signal')} missing" if kinetic["missing"] else ""
        times = ", ".join(f"{time:g}" for time in kinetic["times"])
        yield f"Kinetic {kinetic['condition']}/{kinetic['replicate']} at the times {times}{missing}."
    if uncovered := found["uncovered_positions"]:
        fate = (
            "undetected peptides hold them"
            if _holds_undetected(found)
            else "they are left out of the balance"
        )
        yield f"No product covers the positions {_ranges(uncovered)}, so {fate}."
    yield f"Amounts will be {common.in_unit(found)}."


def _notes(found: Found) -> Iterator[str]:
    subjects: dict[tuple[str, str], list[str]] = {}
    for note in sorted(found["notes"], key=lambda note: note["action"]):
        subjects.setdefault((note["action"], note["reason"]), []).append(note["subject"])
    for (action, reason), same in subjects.items():
        yield f"{action.capitalize()} {', '.join(same)}: {reason}"
    if not found["notes"]:
        yield "Nothing."


def _holds_undetected(found: Found) -> bool:
    return bool(found["likelihood"] == "flow")


def _model(found: Found) -> Iterator[str]:
    yield f"The {found['likelihood']} model will run: {found['likelihood_reason']}."
    yield f"Its prior on the factors is {found['prior']}."


def _noise(found: Found) -> Iterator[str]:
    noise = found["noise"]
    if noise is None:
        yield "None: the mass balance closes to the precision of the numbers."
    elif noise["source"] == "an assumption":
        yield f"Too few signals to estimate it, so {noise['cv']:.0%} is assumed. Add replicates or times."
    else:
        yield f"A typical signal scatters by {noise['cv']:.1%}, judged from {noise['source']}."


def _directions(found: Found) -> Iterator[str]:
    """Of the published balance, which has no undetected peptides."""
    free, null = found["products"] - len(found["fixed"]), found["unidentifiable_directions"]
    if null:
        yield (
            f"{_count(null, 'unidentifiable direction')} of {free}: the factors can move that way without "
            f"changing the balance. Most involved: {_leading(found, 'null_contribution', null)}."
        )
    elif null == 0 and found["noise_free"]:
        yield "No direction is unidentifiable."
    elif null == 0:
        yield (
            "No direction is exactly unidentifiable. With noise that is usual, and does not mean that the "
            "data decide every factor."
        )
    if weak := found["weak_directions"]:
        yield (
            f"{_count(weak, 'weak direction')} by the thesis's rule (under 1e-12 of the information), which "
            f"depends on the signals' scale. Most involved: {_leading(found, 'contribution', weak)}."
        )


def _identifiability(found: Found) -> Iterator[str]:
    from qpub_jax.results.advice import skipped_steps

    yield from skipped_steps(found["skipped"], _holds_undetected(found))
    if not _holds_undetected(found):
        yield from _directions(found)
    if not found["noise_free"]:
        folds = [each["expected_fold"] for each in found["by_product"].values()]
        folds = [fold for fold in folds if fold and fold > 1] or [1]
        yield (
            f"Expect the typical factor to be known within {statistics.median(folds):.1f}-fold either way, "
            f"and the best within {min(folds):.1f}-fold (90 %). This is an approximation: the run's own "
            "intervals and statuses can differ."
        )
    if undecided := found["undecided"]:
        yield f"{_count(len(undecided), 'factor')} left to the prior: {_some(undecided)}."
    elif found["noise_free"]:
        yield "The data decide every factor."
    if groups := found["groups"]:
        yield "These sums of amounts are known, although their parts are not:"
        yield from ("  " + " + ".join(group) for group in groups[:_SHOWN])
        if len(groups) > _SHOWN:
            yield f"  and {len(groups) - _SHOWN} more; --json lists them all."


def _titrate(found: Found) -> Iterator[str]:
    plan = list(zip(found["titrate"], found["titrate_gains"], strict=True))
    if not plan:
        yield "Nothing is needed." if found["noise_free"] else "No single titration would help much."
        return
    yield "In this order. Each should remove this share of the present uncertainty of the amounts:"
    for rank, (sequence, gain) in enumerate(plan[:_SHOWN], 1):
        yield f"{rank:4}. {gain:4.0%}  {sequence}"
    if len(plan) > _SHOWN:
        yield f"  and {len(plan) - _SHOWN} more; --json lists them all."
    if found["noise_free"]:
        yield "With all of them known, the data decide every other factor."
    yield (
        "Give a result as products.SEQUENCE.titration (a file), or as products.SEQUENCE.value with "
        "products.SEQUENCE.error. A digestion under another condition often helps as much."
    )


def _leading(found: Found, measure: str, directions: int) -> str:
    ranked = sorted(found["by_product"], key=lambda sequence: -found["by_product"][sequence][measure])
    return ", ".join(ranked[: min(directions, _SHOWN // 2)])


def _some(sequences: Sequence[str]) -> str:
    more = f" and {len(sequences) - _SHOWN} more" if len(sequences) > _SHOWN else ""
    return ", ".join(sequences[:_SHOWN]) + more


def _ranges(positions: Sequence[int]) -> str:
    runs = [[each for _, each in run] for _, run in groupby(enumerate(positions), lambda p: p[1] - p[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _wrapped(line: str) -> str:
    return textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_long_words=False)
