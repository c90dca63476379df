"""The report's section on the peptides that were never seen. Only the flow model has them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.model.base import QUANTILES
from qpub_jax.model.flow.model import Flow
from qpub_jax.model.flow.spans import Spans
from qpub_jax.model.flow.undetected import last_times, unpacked
from qpub_jax.reporting.caveats import sampler_caveats
from qpub_jax.reporting.chart import BLUE, GREY, ORANGE, Axis, Chart, Mark, Panel, along, site_bars
from qpub_jax.reporting.findings import Findings, at_last_time
from qpub_jax.reporting.wording import estimate

_CANDIDATES = 10
_PREDICTED = (
    "No signal measures these peptides. They follow from the balance and from the model's prior on cleavage "
    "sites and lengths."
)


class Lengths(NamedTuple):
    """A class of undetected peptides."""

    name: str
    meaning: str
    colour: str
    spans: np.ndarray


class Undetected(NamedTuple):
    conditions: list[str]
    """Each with its last time."""
    shares: list[tuple[Lengths, list[str]]]
    """Of the digested residues, for each condition."""
    candidates: pd.DataFrame
    """The most abundant rows of `undetected.csv` that have a detectable length, one for each sequence."""
    chart: Chart


def undetected(findings: Findings) -> Undetected | None:
    model, tables = findings.posterior.model, findings.posterior.tables
    if not isinstance(model, Flow):
        return None
    digest, cleavages = findings.posterior.digest, at_last_time(tables["cleavages.csv"])
    classes = list(_classes(model.target.spans, [len(sequence) for sequence in digest.sequences]))
    x, views = along(digest.substrate), {}
    shares: list[tuple[Lengths, list[str]]] = [(each, []) for each in classes]
    for (label, cuts), yields in zip(cleavages.items(), _yields(findings, model), strict=True):
        lines = []
        for lengths, row in shares:
            held = 100 * by_position(yields * lengths.spans)[:, : len(digest.substrate)].clip(0, 1)
            median, low, high = np.quantile(held.mean(axis=1), QUANTILES)
            row.append(estimate(median, low, high, " %"))
            median, low, high = np.quantile(held, QUANTILES, axis=0)
            positions = np.arange(1, held.shape[1] + 1)
            lines.append(Mark("line", positions, median, low, high, lengths.colour, lengths.name))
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
    return Undetected(list(views), shares, ranked.drop_duplicates("sequence")[:_CANDIDATES], chart)


def by_position(yields: Float[np.ndarray, "draw end length"]) -> Float[np.ndarray, "draw position"]:
    """The summed yield of the spans that hold each position."""
    at_least = np.cumsum(yields[..., ::-1], axis=2)[..., ::-1]
    held: np.ndarray = np.zeros(yields.shape[:2])
    for back in range(min(yields.shape[1:])):
        held[:, : held.shape[1] - back] += at_least[:, back:, back]
    return held


def _classes(spans: Spans, detected: list[int]) -> Iterator[Lengths]:
    length, possible = np.arange(1, spans.possible.shape[1] + 1), spans.possible > 0
    shortest = min(detected)
    longest = max(length[spans.missed.any(axis=0)].max(initial=0), *detected)
    classes = (
        Lengths(
            "too short", f"under {shortest} residues, shorter than any product", ORANGE, length < shortest
        ),
        Lengths("detectable", f"{shortest} to {longest} residues", BLUE, spans.missed > 0),
        # The band's last length stands for all longer spans.
        Lengths("too long", f"over {longest} residues; this share is a lower limit", GREY, length > longest),
    )
    return (each._replace(spans=own) for each in classes if (own := each.spans & possible).any())


def _yields(findings: Findings, model: Flow) -> Iterator[Float[np.ndarray, "draw end length"]]:
    """For each condition, at its last time."""
    latent = findings.posterior.sample.latent
    assert latent is not None
    columns = [when.column for when in last_times(model.problem.denoised, model.pooled)]
    for place in np.unique(columns, return_inverse=True)[1]:
        yield unpacked(latent[:, place], model.target.spans)[1]
