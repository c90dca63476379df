"""The report's section on the peptides that were never seen., under a model that has them."""

from typing import NamedTuple

import pandas as pd

from qpub_jax.reporting.caveats import sampler_caveats
from qpub_jax.reporting.chart import BLUE, GREY, ORANGE, Axis, Chart, Mark, Panel, along, site_bars
from qpub_jax.reporting.findings import Findings, at_last_time, interval
from qpub_jax.reporting.wording import estimate

_CANDIDATES = 10
_CLASSES = {
    "too short": ("{} to {} residues, shorter than any product", ORANGE),
    "detectable": ("{} to {} residues", BLUE),
    "too long": ("{} residues or more; this share is a lower limit", GREY),
}
_PREDICTED = (
    "No signal measures these peptides. They follow from the balance and from the model's prior on cleavage "
    "sites and lengths."
)


class Lengths(NamedTuple):
    """A class of undetected peptides."""

    name: str
    meaning: str
    colour: str


class Undetected(NamedTuple):
    conditions: list[str]
    """Each with its last time."""
    shares: list[tuple[Lengths, list[str]]]
    """Of the digested residues, for each condition."""
    candidates: pd.DataFrame
    """The most abundant rows of `undetected.csv` that have a detectable length, one for each sequence."""
    chart: Chart


def undetected(findings: Findings) -> Undetected | None:
    tables = findings.posterior.tables
    if "undetected.csv" not in tables:
        return None
    x, views, held = (
        along(findings.posterior.digest.substrate),
        {},
        at_last_time(tables["undetected_shares.csv"]),
    )
    shares: dict[Lengths, list[str]] = {}
    for label, cuts in at_last_time(tables["cleavages.csv"]).items():
        lines = []
        for name, rows in held[label].groupby("lengths", sort=False):
            (meaning, colour), whole, each = _CLASSES[str(name)], rows.iloc[0], rows.iloc[1:]
            lengths = Lengths(str(name), meaning.format(whole["shortest"], whole["longest"]), colour)
            shares.setdefault(lengths, []).append(estimate(whole["median"], whole["q05"], whole["q95"], " %"))
            lines.append(Mark("line", each["position"], *interval(each), colour, lengths.name))
        views[label] = [
            Panel(f"Held in undetected peptides, {label}", x, Axis("% of the digested chains"), lines),
            Panel(
                f"Cleavage in the whole digest, {label}",
                x,
                Axis("% of the digested chains"),
                [site_bars(cuts, "position", x, BLUE)],
            ),
        ]
    chart = Chart("undetected", views, caveat=" ".join([*sampler_caveats(findings), _PREDICTED]))
    ranked = (
        tables["undetected.csv"].query("detectable").sort_values("median", ascending=False, kind="stable")
    )
    return Undetected(
        list(views), list(shares.items()), ranked.drop_duplicates("sequence")[:_CANDIDATES], chart
    )
