"""Charts of the inference: factors, balance, titration and sampler."""

import numpy as np
import pandas as pd

from qpub_jax.digest.positions import position_probability
from qpub_jax.reporting.caveats import caveat, sampler_caveats
from qpub_jax.reporting.chart import BLUE, GREY, INK, ORANGE, Axis, Chart, Mark, Panel, Shading, along
from qpub_jax.reporting.findings import Findings, interval
from qpub_jax.reporting.statuses import looks
from qpub_jax.reporting.wording import shortened
from qpub_jax.results.balance import observed_balance

_NAMED = 50
_RATIO = Shading("Found ÷ lost", ("#1b5a96", "#8fbadb", "#f4f3ee", "#f0ad74", "#b5470b"), 0.25, 4)


def factors_chart(findings: Findings) -> Chart:
    table = findings.result.factors.sort_values("median", kind="stable")
    table = table.assign(rank=np.arange(1, len(table) + 1))
    marks = [Mark("level", y=[1], colour=GREY, dashed=True)]
    for status, look in looks(set(table["status"])).items():
        own = table[table["status"] == status]
        values = own["rank"], *interval(own)
        marks.append(Mark("points", *values, colour=look.colour, label=status, names=list(own["sequence"])))
    limits, named = (0.3, len(table) + 0.7), len(table) <= _NAMED
    ticks = [(rank, shortened(sequence)) for rank, sequence in enumerate(table["sequence"], 1)]
    x = Axis(limits=limits, ticks=ticks) if named else Axis("Products, by factor", limits=limits, whole=True)
    return Chart(
        "factors",
        {"": [Panel("", x, Axis("Conversion factor", log=True), marks, 400)]},
        caveat=" ".join(sampler_caveats(findings)),
    )


def balance_chart(findings: Findings) -> Chart:
    digest = findings.posterior.digest
    coverage = position_probability(digest)
    raw = observed_balance(findings.posterior).gained.T @ coverage
    table = findings.balance.assign(before=raw.ravel())
    inferred = raw[:, coverage.any(axis=0)].mean(axis=1).repeat(len(digest.substrate))
    table["lost_before"] = table["lost"].where(table["lost_is"] == "measured", inferred)
    table["covered"] = np.tile(coverage.any(axis=0), len(raw))
    several = len(findings.conditions) > 1
    return Chart(
        "balance",
        {
            str(name): _balance_panels(rows, digest.substrate, f", {name}" * several)
            for name, rows in table.groupby("condition", sort=False)
        },
        caveat=caveat(findings, "all"),
    )


def _balance_panels(table: pd.DataFrame, substrate: str, suffix: str) -> list[Panel]:
    firsts, several = table[:: len(substrate)], table["sample"].nunique() > 1
    labels = [
        f"{shortened(sample)} · {time:g}" if several else f"{time:g}"
        for sample, time in zip(firsts["sample"], firsts["time"], strict=True)
    ]
    y = Axis(
        "Sample · time" if several else "Time", limits=(len(labels) - 0.5, -0.5), ticks=[*enumerate(labels)]
    )
    row, panels = np.arange(len(labels)).repeat(len(substrate)), []
    for title, held, lost in (
        ("Before: every factor 1", table["before"], table["lost_before"]),
        ("After: the inferred factors", table["median"], table["lost"]),
    ):
        ratio = (held.clip(lower=0) / lost).where((lost > 0) & table["covered"])
        cells = Mark("cells", table["position"], row, width=1, shade=ratio)
        panels.append(
            Panel(title + suffix, along(substrate), y, [cells], min(110 + 15 * len(labels), 420), _RATIO)
        )
    last, measured = table[-len(substrate) :], table["lost_is"].iloc[-1]
    found = interval(100 * last[["median", "q05", "q95"]])
    marks = [
        Mark("level", y=[0], colour=GREY),
        Mark("line", last["position"], *found, label="found in the products"),
        Mark(
            "level", y=100 * last["lost"][:1], colour=INK, dashed=True, label=f"substrate lost ({measured})"
        ),
    ]
    where = f"sample {last['sample'].iloc[0]}, " * several + f"time {last['time'].iloc[0]:g}"
    share = Axis("% of the starting substrate" if measured == "measured" else "Relative amount (%)")
    return [*panels, Panel(f"After{suffix}, {where}", along(substrate), share, marks, 240)]


def titration_chart(findings: Findings) -> Chart | None:
    scale, titration = findings.posterior.job.calibration, findings.posterior.digest.titration
    if scale.line is None or titration is None:
        return None
    line, x = scale.line, Axis(findings.amount_label)
    amounts, signals = titration.amounts.repeat(titration.signals.shape[1]), titration.signals.ravel()
    inside = np.array([amounts.min(), line.largest_amount])
    marks = [
        Mark("line", inside, line.intercept + line.slope * inside, colour=INK, label="fit"),
        Mark("points", amounts, signals, label="measured"),
    ]
    if (measured := findings.posterior.job.digest.titration) and measured is not titration:
        marks[1:] = [
            Mark("points", amounts, measured.signals.ravel(), colour=GREY, label="measured"),
            Mark("points", amounts, signals, label="corrected"),
        ]
    if scale.loaded:
        marks.append(Mark("limit", [scale.loaded], colour=GREY, dashed=True, label="loaded"))
    if scale.loaded and scale.loaded > line.largest_amount:
        beyond = np.array([line.largest_amount, scale.loaded])
        fitted = line.intercept + line.slope * beyond
        marks.append(Mark("line", beyond, fitted, colour=ORANGE, dashed=True, label="extrapolated"))
    off = [
        Mark("level", y=[0], colour=INK),
        Mark("points", amounts, (signals - line.intercept) / line.slope - amounts, colour=BLUE),
    ]
    panels = [
        Panel("Signal of known amounts", x, Axis("Signal"), marks, 300),
        Panel("Distance from the line", x, Axis(f"Read off minus true ({scale.unit})"), off, 300),
    ]
    return Chart("titration", {"": panels}, columns=2)


def sampler_chart(findings: Findings) -> Chart | None:
    """An approximation's draws are independent, so their R-hat would say nothing."""
    if findings.result.summary["approximate"]:
        return None
    posterior, stop = findings.posterior, findings.posterior.job.config.stop
    names = np.array([*posterior.digest.sequences, *posterior.nuisance])
    found, passed = posterior.verdict.diagnostics, posterior.verdict.passed
    ess = np.minimum(found.ess_bulk, found.ess_tail)
    marks = [
        Mark("level", y=[stop.rhat], colour=GREY, dashed=True, label="targets"),
        Mark("limit", [stop.ess], colour=GREY, dashed=True),
    ]
    for label, own, colour in (("passed", passed, BLUE), ("not yet", ~passed, "#c8442f")):
        if own.any():
            marks.append(
                Mark(
                    "points", ess[own], found.rhat[own], colour=colour, label=label, names=names[own].tolist()
                )
            )
    panel = Panel("", Axis("Effective sample size (ESS)", log=True), Axis("R-hat"), marks, 300)
    return Chart("sampler", {"": [panel]})
