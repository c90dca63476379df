"""What a chart shows, free of how it is drawn. `page/charts.js` and `images.py` both draw these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd

INK, GREY, BLUE, ORANGE = "#1d2733", "#8a94a0", "#1f6fb2", "#d9731a"
# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6b4c9a", "#555555")

Values = Any
"""Numbers in a list, an array or a column. NaN is not drawn."""


@dataclass(frozen=True, eq=False)
class Mark:
    """`low` and `high` are a band around a line, and whiskers on points and bars.

    A `level` is a horizontal line at `y[0]` and a `limit` a vertical one at `x[0]`. `cells` are boxes one
    unit high and `width` wide, coloured by `shade`. `text` writes each of `names` above its place.
    """

    kind: Literal["line", "points", "bars", "cells", "level", "limit", "text"]
    x: Values = ()
    y: Values = ()
    low: Values = None
    high: Values = None
    colour: str = BLUE
    label: str = ""
    dashed: bool = False
    width: Values = 0.8
    shade: Values = None
    names: Sequence[str] | None = None
    """What the pointer shows for each value."""
    details: Sequence[str] | None = None
    """Shown under the name, in place of the value."""


@dataclass(frozen=True)
class Axis:
    label: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None
    whole: bool = False
    """Only whole numbers are ticked."""
    ticks: Sequence[tuple[float, str]] | None = None
    residues: str = ""
    """The substrate's sequence, written along the axis where it fits."""


@dataclass(frozen=True)
class Shading:
    """Colours, evenly spaced on a log scale from `low` to `high`."""

    label: str
    colours: tuple[str, ...]
    low: float
    high: float


@dataclass(frozen=True)
class Panel:
    title: str
    x: Axis
    y: Axis
    marks: Sequence[Mark]
    height: int = 260
    """In pixels."""
    shading: Shading | None = None


@dataclass(frozen=True)
class Chart:
    name: str
    views: Mapping[str, Sequence[Panel]]
    """Alternatives by label, usually one for each condition. The page shows one at a time."""
    columns: int = 1
    caveat: str = ""
    """Shown above the chart, on the page and in a saved figure."""


def along(substrate: str) -> Axis:
    return Axis(
        "Position in the substrate", limits=(0.5, len(substrate) + 0.5), whole=True, residues=substrate
    )


def bars(rows: pd.DataFrame, place: str, colour: str) -> Mark:
    return Mark("bars", rows[place].astype(float), rows["median"], rows["q05"], rows["q95"], colour)


def site_bars(rows: pd.DataFrame, place: str, x: Axis, colour: str) -> Mark:
    return replace(bars(rows, place, colour), names=[f"{x.residues[at - 1]}{at}" for at in rows[place]])


def series_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]
