"""Charts of what the protease did: sites, coverage, splicing, lengths and differences."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qpub_jax.reporting.chart import (
    BLUE,
    GREY,
    ORANGE,
    Axis,
    Chart,
    Mark,
    Panel,
    Shading,
    along,
    series_colour,
)
from qpub_jax.reporting.findings import Findings, at_last_time, interval

_MAPPED = 150
_STRENGTHS = {
    "cleavage_strength": ("Cleavage after each residue (SCS-P1)", BLUE),
    "splice_strength": ("Splicing after each residue (PSP-P1)", ORANGE),
}
_LENGTHS = {"cleavage_length": ("Cleavage products", BLUE), "spliced_length": ("Spliced products", ORANGE)}
_AMOUNT_COLOURS = ("#d5e5f1", "#5b9bcb", "#0b2f57")


def sites_chart(findings: Findings) -> Chart | None:
    x, views = along(findings.posterior.digest.substrate), {}
    for label, rows in at_last_time(findings.analyses.sites).items():
        views[label] = [
            Panel(f"{title}, {label}", x, Axis("% of the amount"), [_site_bars(own, "position", x, colour)])
            for quantity, (title, colour) in _STRENGTHS.items()
            if len(own := _of(rows, quantity))
        ]
    return Chart("sites", views) if any(views.values()) else None


def coverage_chart(findings: Findings) -> Chart:
    x, views = along(findings.posterior.digest.substrate), {}
    amounts = at_last_time(findings.analyses.amounts)
    for label, rows in at_last_time(_of(findings.analyses.sites, "coverage")).items():
        bars = _site_bars(rows, "position", x, BLUE)
        total = Panel(f"Held in all products, {label}", x, Axis(findings.amount_label), [bars], 220)
        views[label] = [total, *_product_map(findings, amounts[label]["median"].to_numpy(), x)]
    return Chart("coverage", views)


def _product_map(findings: Findings, amounts: np.ndarray, x: Axis) -> list[Panel]:
    """The most abundant products lie on top. A spliced one shows as its two pieces."""
    products, panels = findings.posterior.digest.products, []
    order = [index for index in np.argsort(-amounts, kind="stable") if amounts[index] > 0]
    if not order:
        return []
    shading = Shading(findings.amount_label, _AMOUNT_COLOURS, amounts[order[0]] / 1000, amounts[order[0]])
    for spliced, title in ((False, "Cleavage products"), (True, "Pieces of spliced products")):
        own = [index for index in order if products[index].spliced == spliced]
        taken, boxes = np.zeros((2 * _MAPPED, len(x.residues)), bool), []
        for index in own[: _MAPPED // (1 + spliced)]:
            product = products[index]
            for first, last in product.origins[int(np.argmax(product.weights))].pieces:
                row = int(np.argmin(taken[:, first - 1 : last].any(axis=1)))
                taken[row, first - 1 : last] = True
                boxes.append(((first + last) / 2, row, last - first + 0.8, amounts[index], product.sequence))
        if boxes:
            centres, rows, widths, shades, names = zip(*boxes, strict=True)
            cells = Mark("cells", centres, rows, width=widths, shade=shades, names=names)
            shown = min(len(own), _MAPPED // (1 + spliced))
            title += f": the {shown} most abundant of {len(own):,}" * (shown < len(own))
            y = Axis(limits=(max(rows) + 0.7, -0.7), ticks=[])
            panels.append(Panel(title, x, y, [cells], min(110 + 11 * max(rows), 420), shading))
    return panels


def splicing_chart(findings: Findings) -> Chart | None:
    if not any(product.spliced for product in findings.posterior.digest.products):
        return None
    table, y = _of(findings.analyses.composition, "spliced_share"), Axis("% of the amount of all products")
    courses, types = [], []
    for index, condition in enumerate(findings.conditions):
        own, colour = table[table["condition"] == condition], series_colour(index)
        total = own[own["subject"] == "all"]
        label = condition if len(findings.conditions) > 1 else ""
        courses.append(Mark("line", total["time"], *interval(total), colour=colour, label=label))
        courses.append(Mark("points", total["time"], total["median"], colour=colour))
        last = own[(own["time"] == own["time"].max()) & (own["subject"] != "all")]
        width = 0.8 / len(findings.conditions)
        places = np.arange(len(last)) - 0.4 + (index + 0.5) * width
        names = list(last["subject"])
        types.append(Mark("bars", places, *interval(last), colour=colour, width=0.9 * width, names=names))
    panels = [
        Panel("Spliced share", Axis("Time"), y, courses, 300),
        Panel(
            "By type, at the last time", Axis(limits=(-0.5, 2.5), ticks=[*enumerate(names)]), y, types, 300
        ),
    ]
    return Chart("splicing", {"": panels}, columns=2)


def lengths_chart(findings: Findings) -> Chart:
    lengths = [len(sequence) for sequence in findings.posterior.digest.sequences]
    x, views = Axis("Length (residues)", limits=(min(lengths) - 1, max(lengths) + 1), whole=True), {}
    for label, rows in at_last_time(findings.analyses.composition).items():
        views[label] = [
            Panel(f"{title}, {label}", x, Axis("% of their amount"), [_bars(own, "subject", colour)])
            for quantity, (title, colour) in _LENGTHS.items()
            if len(own := _of(rows, quantity))
        ]
    return Chart("lengths", views, columns=max(map(len, views.values())))


def differences_chart(findings: Findings) -> Chart | None:
    table, x, views = findings.analyses.differences, along(findings.posterior.digest.substrate), {}
    for rows in at_last_time(table).values():
        condition, reference, time = rows[["condition", "reference", "time"]].iloc[0]
        label = f"{condition} minus {reference}, time {time:g}"
        panels = [
            Panel(f"{title}: {label}", x, Axis("Percentage points"), _split(own, "subject", x), 240)
            for quantity, (title, _) in _STRENGTHS.items()
            if len(own := _of(rows, quantity))
        ]
        views[label] = [*panels, _changed_amounts(findings, _of(rows, "amount"))]
    return Chart("differences", views) if views else None


def _split(rows: pd.DataFrame, place: str, x: Axis) -> list[Mark]:
    return [
        replace(_site_bars(rows[own], place, x, colour), label=label)
        for label, own, colour in _directions(rows)
    ]


def _changed_amounts(findings: Findings, changes: pd.DataFrame) -> Panel:
    condition, reference, time = changes[["condition", "reference", "time"]].iloc[0]
    table = findings.analyses.amounts
    base, other = (
        table.loc[(table["condition"] == name) & (table["time"] == time), "median"].to_numpy()
        for name in (reference, condition)
    )
    ratio, marks = other / np.where(base > 0, base, np.nan), [Mark("level", y=[1], colour=GREY, dashed=True)]
    for label, own, colour in _directions(changes):
        names = list(changes["subject"][own])
        marks.append(Mark("points", base[own], ratio[own], colour=colour, label=label, names=names))
    x = Axis(f"{findings.amount_label} in {reference}", log=True)
    return Panel(
        f"Products: {condition} over {reference}, time {time:g}", x, Axis("Fold change", log=True), marks
    )


def _directions(rows: pd.DataFrame) -> list[tuple[str, np.ndarray, str]]:
    higher, lower = (rows["q05"] > 0).to_numpy(), (rows["q95"] < 0).to_numpy()
    return [("unclear", ~higher & ~lower, "#b4bcc5"), ("higher", higher, ORANGE), ("lower", lower, BLUE)]


def _site_bars(rows: pd.DataFrame, place: str, x: Axis, colour: str) -> Mark:
    return replace(_bars(rows, place, colour), names=[f"{x.residues[at - 1]}{at}" for at in rows[place]])


def _bars(rows: pd.DataFrame, place: str, colour: str) -> Mark:
    return Mark("bars", rows[place].astype(float), *interval(rows), colour=colour)


def _of(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table["quantity"] == quantity]
