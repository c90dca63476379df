"""One file that holds its styles, script and data."""

import json
import math
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from functools import cache
from hashlib import sha256
from importlib.resources import files

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

from qpub_jax.spectra.ms1.quantification import Quantification
from qpub_jax.spectra.ms1.signals import Signal

MOST_PICTURES = 40_000
"""Beyond this many signals, the later peptides have numbers but no pictures."""
_MEANINGS = {
    "measured": ("good", "fits its envelope, with nothing in the way"),
    "overlapped": ("good", "unmixed from a neighbour"),
    "uncertain": ("caution", "has a widened error, and a note on why"),
    "sum": ("caution", "cannot be told apart from another peptide"),
    "absent": ("neutral", "not detected, and has an upper limit"),
    "not_covered": ("neutral", "outside the m/z or time that was scanned"),
}


def render_signals(found: Quantification, runs: pd.DataFrame, notes: Sequence[str]) -> str:
    names = {ion: sequence for (sequence, _), ion in reversed(list(found.listed.items()))}
    peptides = [
        {
            "sequence": names[number],
            "charge": ion.charge,
            "mz": round(ion.peptide.mz(ion.charge), 4),
            "runs": [
                _entry(run.signals[number], names, number * len(found.runs) < MOST_PICTURES)
                for run in found.runs
            ],
        }
        for number, ion in enumerate(found.ions)
    ]
    data = {"runs": [run.name for run in found.runs], "peptides": peptides, "statuses": _MEANINGS}
    folder = files("qpub_jax.reporting.signals")
    template, style, script = ((folder / f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js"))
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return environment.from_string(template).render(
        ions=len(found.ions),
        runs=runs.to_dict("records"),
        counts=Counter(signal.status for run in found.runs for signal in run.signals),
        meanings=_MEANINGS,
        warnings=[*found.failures.values(), *notes],
        style=style,
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        # With no "<" left, no name can end the element that holds the data.
        data=json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _entry(signal: Signal, names: dict[int, str], pictures: bool) -> dict[str, object]:
    notes = list(signal.notes)
    for words, ions in (("summed", signal.group), ("unmixed from", signal.neighbours)):
        notes += [f"{words}: {', '.join(names[ion] for ion in ions)}"] if ions else []
    entry: dict[str, object] = {
        "status": signal.status,
        "values": _numbers(signal.signal, signal.error, signal.upper_limit),
    }
    if notes:
        entry["note"] = "; ".join(notes)
    if signal.ratio:
        entry["ratio"] = _numbers(signal.ratio.median, signal.ratio.q05, signal.ratio.q95)
    if pictures and (trace := signal.chromatogram):
        ends = _numbers(trace.times[0], trace.times[-1], *trace.bounds, digits=6)
        even = trace.times[0] + (trace.times[-1] - trace.times[0]) * _evenly(len(trace.times))
        curves = np.array([np.interp(even, trace.times, each) for each in (trace.observed, trace.unmixed)])
        entry["trace"] = [*_packed(curves), *ends]
    if pictures and (envelope := signal.envelope):
        mz = envelope.mz[[0, -1]] if envelope.profile else envelope.mz
        entry["envelope"] = [*_packed(envelope.heights), mz.round(3).tolist(), int(envelope.profile)]
    return entry


@cache
def _evenly(count: int) -> np.ndarray:
    return np.linspace(0, 1, count)


def _numbers(*values: float, digits: int = 4) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in values]


def _packed(curves: np.ndarray) -> tuple[str, float]:
    """A byte for each point, and the height that 255 stands for."""
    top = max(float(curves.max()), 1e-30)
    return b64encode(np.rint(np.maximum(curves, 0) / top * 255).astype(np.uint8).tobytes()).decode(), float(
        f"{top:.3g}"
    )
