"""`comparison.png`: the runs of a sweep side by side."""

import io
import warnings
from collections.abc import Iterable, Sequence
from itertools import chain, repeat
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

_PRODUCTS, _LABELLED_RUNS, _LABEL_LENGTH = 8, 24, 28
_LOGARITHMIC_SPAN = 30


def comparison(runs: pd.DataFrame, keys: Sequence[str], factors: Iterable[pd.DataFrame]) -> bytes:
    """Against the swept value if that is one number, and otherwise in the order of the runs."""
    keys = [key for key in keys if runs[key].nunique(dropna=False) > 1]
    along_key = len(keys) == 1 and pd.api.types.is_any_real_numeric_dtype(runs[keys[0]])
    x = pd.Series(runs[keys[0] if along_key else "run"].to_numpy(float), runs["run"])
    followed = _followed(factors)
    measures = {"max_rhat": "Largest R-hat", "seconds": "Seconds"}
    if "amount_error" in runs:
        measures = {"amount_error": "Amount error", "coverage": "Coverage of\n90 % intervals", **measures}
    heights = ([2.5] if followed["sequence"].duplicated().any() else []) + [1.0] * len(measures)

    with rc_context({"text.parse_math": True, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(9, 1.5 + 1.5 * sum(heights)), layout="constrained")
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        if len(heights) > len(measures):
            _draw_factors(axes[0], followed, x, along_key)
        for panel, (name, label) in zip(axes[-len(measures) :], measures.items(), strict=True):
            for state, marker, colour in (("converged", "o", "C0"), ("unconverged", "x", "C3")):
                chosen = (runs["state"] == state).to_numpy()
                if chosen.any():
                    panel.plot(x[chosen], runs[name][chosen], marker, color=colour, ms=4, label=state)
            _mark_failed(panel, x[(runs["state"] == "failed").to_numpy()])
            panel.set_ylabel(label)
            panel.ticklabel_format(axis="y", useOffset=False)
        axes[-len(measures)].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        _label_runs(axes[-1], runs, keys, x, along_key)
        figure.savefig(image := io.BytesIO(), format="png", dpi=120)
    return image.getvalue()


def _mark_failed(panel: Axes, x: pd.Series) -> None:
    """A failed run has no value, so it is a line across the panel."""
    for place, label in zip(x.dropna(), chain(["failed"], repeat("")), strict=False):
        panel.axvline(place, color="C3", linestyle=":", lw=1.2, label=label)


def _followed(factors: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A few products of the first run, from its smallest factor to its largest, in every run."""
    sequences, rows = None, []
    for table in factors:
        if sequences is None:
            ranks = np.unique(np.linspace(0, len(table) - 1, _PRODUCTS).round().astype(int))
            sequences = table.sort_values("median")["sequence"].iloc[ranks]
        rows += table[table["sequence"].isin(sequences)].to_dict("records")
    return pd.DataFrame(rows)


def _draw_factors(panel: Axes, followed: pd.DataFrame, x: pd.Series, joined: bool) -> None:
    followed = followed.assign(x=followed["run"].map(x)).sort_values("x")
    lines, names = [], []
    products = followed.groupby("sequence")
    for place, (sequence, rows) in enumerate(products):
        # Side by side within a run, so that no interval hides another.
        beside = rows["x"] + (not joined) * 0.5 * ((place + 0.5) / products.ngroups - 0.5)
        (line,) = panel.plot(beside, rows["median"], "o-" if joined else "o", ms=3, lw=1)
        panel.vlines(beside, rows["q05"], rows["q95"], color=line.get_color(), alpha=0.35)
        lines.append(line)
        names.append(_short(sequence))
    panel.set(yscale="log", ylabel="Conversion factor\n(median, 90 % interval)")
    legend = panel.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _label_runs(panel: Axes, runs: pd.DataFrame, keys: Sequence[str], x: pd.Series, along_key: bool) -> None:
    drawn = x[(runs["state"] != "pending").to_numpy()]
    if along_key and 0 < drawn.min() * _LOGARITHMIC_SPAN < drawn.max() and "seed" not in keys[0]:
        panel.set_xscale("log")
    if not along_key and keys and len(runs) <= _LABELLED_RUNS:
        labels = [_short(", ".join(map(_name, row))) for row in runs[list(keys)].itertuples(index=False)]
        panel.set_xticks(x, labels, rotation=45, ha="right", parse_math=False)
    elif not along_key:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        keys = []
    panel.set_xlabel(", ".join(map(_short, keys)) or "Run", parse_math=False)


def _name(value: Any) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:g}" if isinstance(value, float) else PurePath(str(value)).name


def _short(text: object) -> str:
    shown = "".join(each if each.isprintable() else " " for each in str(text))
    return shown if len(shown) <= _LABEL_LENGTH else f"{shown[: _LABEL_LENGTH - 1]}…"
