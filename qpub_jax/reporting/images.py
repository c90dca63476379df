"""The report's charts as PNG, SVG or PDF files."""

import textwrap
import warnings
from collections.abc import Iterable, Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from qpub_jax.reporting.chart import INK, Axis, Chart, Mark, Panel, Shading
from qpub_jax.storage.atomic import write_bytes

_WIDTH, _PIXELS_PER_INCH = 10, 96
_LETTERS, _TICKS, _CROWDED = 150, 50, 300
_CAUTION = "#96600a"
_STYLE = {
    # Otherwise a name with two dollar signs would be read as a formula.
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "qpub",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def save_images(folder: Path, charts: Iterable[Chart], formats: Sequence[str]) -> None:
    """A chart with several views is numbered, since a condition's name may be no valid file name."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font|constrained_layout not applied")
        for chart in charts:
            for number, panels in enumerate(chart.views.values(), 1):
                figure = _figure(panels, chart.columns)
                if chart.caveat:
                    figure.suptitle(textwrap.fill(chart.caveat, 150), fontsize=9, color=_CAUTION)
                name = f"{chart.name}-{number}" if len(chart.views) > 1 else chart.name
                for suffix in formats:
                    content = BytesIO()
                    figure.savefig(content, format=suffix, dpi=200, metadata=_UNDATED.get(suffix))
                    write_bytes(folder / f"{name}.{suffix}", content.getvalue())


def _figure(panels: Sequence[Panel], columns: int) -> Figure:
    heights = [panel.height for panel in panels[::columns]]
    figure = Figure((_WIDTH, sum(heights) / _PIXELS_PER_INCH + 0.4), layout="constrained")
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(grid[divmod(index, columns)])
        drawn = [(_draw(axes, mark, panel.shading), mark.label) for mark in panel.marks]
        # Handed over explicitly, a label that starts with an underscore is not hidden.
        if labelled := [pair for pair in drawn if pair[1]]:
            handles, labels = zip(*labelled, strict=True)
            if columns == 1:
                axes.legend(handles, labels, loc="lower right", bbox_to_anchor=(1, 1), ncols=len(labels))
            else:
                axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1))
        axes.set_title(panel.title)
        _set_axis(axes, "x", panel.x)
        _set_axis(axes, "y", panel.y)
    return figure


def _draw(axes: Axes, mark: Mark, shading: Shading | None) -> Any:
    x, y, line = np.asarray(mark.x, float), np.asarray(mark.y, float), "--" if mark.dashed else "-"
    if mark.kind == "level":
        return axes.axhline(y[0], color=mark.colour, linestyle=line, linewidth=1)
    if mark.kind == "limit":
        return axes.axvline(x[0], color=mark.colour, linestyle=line, linewidth=1)
    if mark.kind == "text":
        above: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "fontsize": 7}
        places = zip(mark.names or (), zip(x, y, strict=True), strict=True)
        return [axes.annotate(name, place, (0, 4), color=mark.colour, **above) for name, place in places]
    if mark.kind == "line":
        if mark.low is not None:
            axes.fill_between(x, mark.low, mark.high, color=mark.colour, alpha=0.2, linewidth=0)
        return axes.plot(x, y, color=mark.colour, linestyle=line)[0]
    if mark.kind == "cells" and shading:
        return _cells(axes, mark, shading)
    crowded = len(x) > _CROWDED
    if mark.low is not None:
        colour = INK if mark.kind == "bars" else mark.colour
        axes.vlines(
            x, mark.low, mark.high, colors=colour, linewidth=0.8, alpha=0.25 if crowded else 1, zorder=2
        )
    if mark.kind == "points":
        return axes.plot(x, y, "o", color=mark.colour, markersize=1.5 if crowded else 4)[0]
    return axes.add_collection(
        PolyCollection(_boxes(x, mark.width, 0 * y, y), facecolors=mark.colour, alpha=0.75)
    )


def _cells(axes: Axes, mark: Mark, shading: Shading) -> PolyCollection:
    y, half = np.asarray(mark.y, float), 0.4 if mark.names else 0.5
    cells = PolyCollection(
        _boxes(np.asarray(mark.x, float), mark.width, y - half, y + half),
        array=np.clip(np.asarray(mark.shade, float), shading.low, shading.high),
        cmap=LinearSegmentedColormap.from_list("shading", shading.colours),
        norm=LogNorm(shading.low, shading.high),
        antialiased=False,
        rasterized=len(y) > 5000,
    )
    axes.add_collection(cells)
    bar = axes.figure.colorbar(cells, ax=axes, label=shading.label, pad=0.01, aspect=12)
    ticks = np.geomspace(shading.low, shading.high, 3).tolist()
    bar.set_ticks(ticks, labels=[f"{tick:.2g}" for tick in ticks])
    bar.minorticks_off()
    return cells


def _boxes(x: np.ndarray, width: Any, bottom: np.ndarray, top: np.ndarray) -> Any:
    left, right = x - np.divide(width, 2), x + np.divide(width, 2)
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]]).transpose(2, 0, 1)


def _set_axis(axes: Axes, name: str, axis: Axis) -> None:
    drawn = axes.xaxis if name == "x" else axes.yaxis
    drawn.set_label_text(axis.label)
    if axis.log and drawn.get_data_interval()[1] > 0:
        axes.set(**{f"{name}scale": "log"})
        # The usual labels of a log axis are formulas.
        drawn.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        drawn.set_minor_formatter(NullFormatter())
        if np.ptp(np.log10(drawn.get_view_interval())) < 2:
            drawn.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if axis.limits:
        axes.set(**{f"{name}lim": axis.limits})
    if axis.whole:
        drawn.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if axis.ticks is not None:
        ticks = axis.ticks[:: len(axis.ticks) // _TICKS + 1]
        upright = name == "x" and len(ticks) > 5
        drawn.set_ticks([at for at, _ in ticks], [text for _, text in ticks], rotation=90 * upright)
    if 0 < len(axis.residues) <= _LETTERS:
        size = min(9, 680 / len(axis.residues))
        drawn.remove_overlapping_locs = False
        positions = range(1, len(axis.residues) + 1)
        drawn.set_ticks(positions, list(axis.residues), minor=True, fontsize=size, family="monospace")
        drawn.set_tick_params(which="major", pad=13, length=2)
