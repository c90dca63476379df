"""Charts of each condition against the first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from qpub_jax.reporting.caveats import caveat
from qpub_jax.reporting.changes import Comparison, directions
from qpub_jax.reporting.chart import BLUE, GREY, INK, ORANGE, Axis, Chart, Mark, Panel, along, site_bars
from qpub_jax.reporting.charts.digest import STRENGTHS
from qpub_jax.reporting.findings import Findings, interval, of_quantity
from qpub_jax.reporting.wording import shortened

_COLOURS = {"unclear": "#b4bcc5", "higher": ORANGE, "lower": BLUE}
_NAMED = 20
# The room that a name takes, as a share of the plot: the width of a letter, and the height.
_LETTER, _LINE = 0.011, 0.045


def differences_chart(findings: Findings, compared: Sequence[Comparison]) -> Chart | None:
    x, views = along(findings.posterior.digest.substrate), {}
    for each in compared:
        label = f"{each.condition} minus {each.reference}, time {each.time:g}"
        panels = [
            Panel(f"{title}: {label}", x, Axis("Percentage points"), _by_direction(own, x), 240)
            for quantity, (title, _) in STRENGTHS.items()
            if len(own := of_quantity(each.differences, quantity))
        ]
        views[label] = [_fold_changes(findings, each), *panels]
    return Chart("differences", views, caveat=caveat(findings, "cleavage", "spliced")) if views else None


def _by_direction(rows: pd.DataFrame, x: Axis) -> list[Mark]:
    return [
        replace(site_bars(rows[directions(rows) == label], "subject", x, colour), label=label)
        for label, colour in _COLOURS.items()
    ]


def _fold_changes(findings: Findings, found: Comparison) -> Panel:
    products = found.products[(found.products["amount"] > 0) & (found.products["median"] > 0)]
    marks = [Mark("level", y=[1], colour=GREY, dashed=True)]
    for label, colour in _COLOURS.items():
        own = products[products["direction"] == label]
        names = list(own["sequence"])
        marks.append(Mark("points", own["amount"], *interval(own), colour=colour, label=label, names=names))
    named = _with_room_for_a_name(products)
    marks.append(
        Mark(
            "text",
            named["amount"],
            named["median"],
            colour=INK,
            names=list(map(shortened, named["sequence"])),
        )
    )
    return Panel(
        f"Products: {found.condition} over {found.reference}, time {found.time:g}",
        Axis(f"{findings.amount_label} in {found.reference}", log=True),
        Axis("Fold change", log=True),
        marks,
        400,
    )


def _with_room_for_a_name(products: pd.DataFrame) -> pd.DataFrame:
    """The first products whose names do not overlap."""
    if not len(products):
        return products
    x, y = (np.log(products[name].to_numpy()) for name in ("amount", "median"))
    heights = np.log(products[["median", "q05", "q95"]].to_numpy())
    x, y = x / (np.ptp(x) or 1), y / (np.nanmax(heights) - np.nanmin(heights) or 1)
    half = _LETTER / 2 * np.array([len(shortened(sequence)) for sequence in products["sequence"]])
    chosen: list[int] = []
    for k in range(min(len(products), 5 * _NAMED)):
        if not np.any((abs(x[chosen] - x[k]) < half[chosen] + half[k]) & (abs(y[chosen] - y[k]) < _LINE)):
            chosen.append(k)
    return products.iloc[chosen[:_NAMED]]
