"""The spectrum of the balance: how well it determines each combination of factors."""

import numpy as np

from qpub_jax.identifiability.curvature import WEAK_SHARE
from qpub_jax.model.published.regression import NULL_TOLERANCE
from qpub_jax.reporting.chart import GREY, ORANGE, Axis, Chart, Mark, Panel
from qpub_jax.reporting.findings import Findings

_FLOOR = 1e-18


def identifiability_chart(findings: Findings) -> Chart | None:
    found = findings.posterior.identifiability
    if findings.holds_undetected or not len(found.singular_values):
        return None
    panels = [
        _spectrum(
            "Unidentifiable directions", "Singular value ÷ largest", found.singular_values, NULL_TOLERANCE
        ),
        _spectrum("Weak directions", "Share of information", found.information_shares, WEAK_SHARE),
    ]
    return Chart("identifiability", {"": panels}, columns=2)


def _spectrum(title: str, label: str, values: np.ndarray, limit: float) -> Panel:
    rank, below = np.arange(1, len(values) + 1), values < limit
    marks = [
        Mark("level", y=[limit], colour=GREY, dashed=True, label="limit"),
        Mark("points", rank[~below], values[~below]),
    ]
    if below.any():
        marks.append(Mark("points", rank[below], values[below].clip(_FLOOR), colour=ORANGE, label="below it"))
    x = Axis("Direction, best determined first", limits=(0, 1.02 * len(values) + 1), whole=True)
    return Panel(title, x, Axis(label, log=True), marks)
