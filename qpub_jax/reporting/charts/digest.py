"""Charts of what the protease did: sites, coverage, splicing and lengths."""

from dataclasses import replace

import numpy as np
import pandas as pd

from qpub_jax.reporting.caveats import caveat, loaded
from qpub_jax.reporting.chart import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    Axis,
    Chart,
    Mark,
    Panel,
    Shading,
    along,
    bars,
    series_colour,
    site_bars,
)
from qpub_jax.reporting.findings import Findings, at_last_time, interval, of_quantity
from qpub_jax.reporting.wording import estimate
from qpub_jax.results import quantities

_MAPPED = 150
STRENGTHS = {
    "cleavage_strength": ("Cleavage after each residue (SCS-P1)", BLUE),
    "splice_strength": ("Splicing after each residue (PSP-P1)", ORANGE),
}
_LENGTHS = {"cleavage_length": ("Cleavage products", BLUE), "spliced_length": ("Spliced products", ORANGE)}
_ASSUMED = "mostly from products left to the prior"
_AMOUNT_COLOURS = ("#d5e5f1", "#5b9bcb", "#0b2f57")


def sites_chart(findings: Findings) -> Chart | None:
    digest, amounts = findings.posterior.digest, at_last_time(findings.analyses.amounts)
    x = along(digest.substrate)
    views: dict[str, list[Panel]] = {}
    weights = {
        "cleavage_strength": quantities.cleavage_strength(digest).weights,
        "splice_strength": quantities.splice_strength(digest).weights,
    }
    on_prior = np.array([findings.status[sequence] == "prior" for sequence in digest.sequences])
    for label, rows in at_last_time(findings.analyses.sites).items():
        amount, views[label] = amounts[label]["median"].fillna(0).to_numpy(), []
        for quantity, (title, colour) in STRENGTHS.items():
            if len(own := of_quantity(rows, quantity)):
                assumed = (amount * on_prior) @ weights[quantity] > amount @ weights[quantity] / 2
                marks = [site_bars(own[~assumed], "position", x, colour)]
                if assumed.any():
                    marks.append(replace(site_bars(own[assumed], "position", x, GREY), label=_ASSUMED))
                views[label].append(Panel(f"{title}, {label}", x, Axis("% of the amount"), marks))
    return (
        Chart("sites", views, caveat=caveat(findings, "cleavage", "spliced")) if any(views.values()) else None
    )


def coverage_chart(findings: Findings) -> Chart:
    x, views = along(findings.posterior.digest.substrate), {}
    amounts, most = at_last_time(findings.analyses.amounts), loaded(findings)
    for label, rows in at_last_time(of_quantity(findings.analyses.sites, "coverage")).items():
        marks = [site_bars(rows, "position", x, BLUE)]
        if most and rows["q95"].max() > most:
            marks.append(Mark("level", y=[most], colour=INK, dashed=True, label="loaded: any more is error"))
        total = Panel(f"Held in all products, {label}", x, Axis(findings.amount_label), marks, 220)
        views[label] = [total, *_product_map(findings, amounts[label], x)]
    return Chart("coverage", views, caveat=caveat(findings, "all"))


def _product_map(findings: Findings, table: pd.DataFrame, x: Axis) -> list[Panel]:
    """The most abundant products lie on top. A spliced one shows as its two pieces."""
    values = table[["median", "q05", "q95"]].to_numpy()
    amounts = values[:, 0]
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
                boxes.append(((first + last) / 2, row, last - first + 0.8, index, product.sequence))
        if boxes:
            centres, rows, widths, indices, names = zip(*boxes, strict=True)
            details = [f"{findings.amount_label}: {estimate(*values[index])}" for index in indices]
            shades = amounts[list(indices)]
            cells = Mark("cells", centres, rows, width=widths, shade=shades, names=names, details=details)
            shown = min(len(own), _MAPPED // (1 + spliced))
            title += f": the {shown} most abundant of {len(own):,}" * (shown < len(own))
            y = Axis(limits=(max(rows) + 0.7, -0.7), ticks=[])
            panels.append(Panel(title, x, y, [cells], min(110 + 11 * max(rows), 420), shading))
    return panels


def splicing_chart(findings: Findings) -> Chart | None:
    if not any(product.spliced for product in findings.posterior.digest.products):
        return None
    table, y = (
        of_quantity(findings.analyses.composition, "spliced_share"),
        Axis("% of the amount of all products"),
    )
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
    return Chart("splicing", {"": panels}, columns=2, caveat=caveat(findings, "cleavage", "spliced"))


def lengths_chart(findings: Findings) -> Chart:
    lengths = [len(sequence) for sequence in findings.posterior.digest.sequences]
    x, views = Axis("Length (residues)", limits=(min(lengths) - 1, max(lengths) + 1), whole=True), {}
    for label, rows in at_last_time(findings.analyses.composition).items():
        views[label] = [
            Panel(f"{title}, {label}", x, Axis("% of their amount"), [bars(own, "subject", colour)])
            for quantity, (title, colour) in _LENGTHS.items()
            if len(own := of_quantity(rows, quantity))
        ]
    return Chart(
        "lengths",
        views,
        columns=max(map(len, views.values())),
        caveat=caveat(findings, "cleavage", "spliced"),
    )
