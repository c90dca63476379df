"""The tables of the whole digest, with the spans that were never seen."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from qpub_jax.digest.data import Digest
from qpub_jax.model.base import QUANTILES
from qpub_jax.model.flow.pooling import Pooled
from qpub_jax.model.flow.spans import Spans, searched_length
from qpub_jax.model.flow.target import Reading
from qpub_jax.model.kinetics.denoising import Denoised

# A span is left out if even its upper limit is below this share of the substrate lost.
_NEGLIGIBLE = 1e-5


class LastTime(NamedTuple):
    condition: str
    time: float
    column: int
    measured: Int[np.ndarray, " sample"]
    """The columns of `Denoised` at that time."""


class Yields(NamedTuple):
    """Draws for one condition's last time."""

    when: LastTime
    lost: Float[np.ndarray, " draw"]
    """The substrate lost, as an amount."""
    spans: Float[np.ndarray, "draw end length"]


def last_times(data: Denoised, pooled: Pooled) -> Iterator[LastTime]:
    condition = np.array([data.samples[sample].condition for sample in data.sample])
    times = data.times + [data.samples[sample].times[0] for sample in data.sample]
    for name in dict.fromkeys(condition):
        time = times[condition == name].max()
        measured = np.flatnonzero((condition == name) & (times == time))
        yield LastTime(str(name), float(time), int(pooled.members[measured[0]].argmax()), measured)


def packed(reading: Reading, columns: list[int]) -> Float[np.ndarray, "draw column value"]:
    """Logarithms in half precision, which holds any yield above 1e-3 to 0.2 %."""
    yields = reading.yields[:, columns].reshape(len(reading.lost), len(columns), -1)
    return np.log(np.dstack([reading.lost[:, columns], yields]).clip(1e-30)).astype(np.float16)


def unpacked(latent: Float[np.ndarray, "draw value"], spans: Spans) -> tuple[np.ndarray, np.ndarray]:
    """Of one column: the substrate lost over the measured, and the yields."""
    values = np.exp(latent.astype(np.float32))
    return values[:, 0], values[:, 1:].reshape(len(values), *spans.possible.shape)


def undetected_table(digest: Digest, spans: Spans, found: Yields, unit: str) -> pd.DataFrame:
    """The most abundant first."""
    unseen = spans.possible > 0
    # The last length stands for all longer spans, and is no one peptide.
    unseen[:, -1] = False
    for product in digest.products:
        for origin, weight in zip(product.origins, product.weights, strict=True):
            if weight > 0 and not product.spliced:
                ((first, last),) = origin.pieces
                unseen[last - 1, last - first] = False
    amounts = np.quantile(np.sort(found.spans[:, unseen].T * found.lost, axis=1), QUANTILES, axis=1)
    matters = amounts[2] > _NEGLIGIBLE * np.median(found.lost)
    end, length = (1 + index[matters] for index in np.nonzero(unseen))
    table = pd.DataFrame(
        {
            "sequence": [digest.substrate[b - n : b] for b, n in zip(end, length, strict=True)],
            "positions": [f"{b - n + 1}_{b}" for b, n in zip(end, length, strict=True)],
            "condition": found.when.condition,
            "time": found.when.time,
            **dict(zip(("median", "q05", "q95"), amounts[:, matters].astype(float), strict=True)),
            "unit": unit,
            "detectable": spans.missed[unseen][matters] > 0,
        }
    )
    return table.sort_values("median", ascending=False, kind="stable")


def cleavage_table(digest: Digest, found: Yields) -> pd.DataFrame:
    """How many of the digested chains were cut after each position and not spliced there again."""
    cut = found.spans[:, : len(digest.substrate) - 1].sum(axis=2).clip(max=1).astype(float)
    return pd.DataFrame(
        {
            "condition": found.when.condition,
            "time": found.when.time,
            "position": np.arange(1, len(digest.substrate)),
            "residue": list(digest.substrate[:-1]),
            **dict(zip(("median", "q05", "q95"), 100 * np.quantile(cut, QUANTILES, axis=0), strict=True)),
            "unit": "%",
        }
    )


def share_table(digest: Digest, spans: Spans, found: Yields) -> pd.DataFrame:
    """How much of each position the undetected spans hold, by their length. Position 0 is the mean of all."""
    length, size = np.arange(1, spans.possible.shape[1] + 1), len(digest.substrate)
    shortest, longest = min(map(len, digest.sequences)), searched_length(digest)
    # The band's last length stands for all longer spans, and counts with that length.
    classes = {
        "too short": (length < shortest, 1, shortest - 1),
        "detectable": (spans.missed > 0, shortest, min(longest, size - 1)),
        "too long": (length > longest, longest + 1, size - 1),
    }
    tables = []
    for name, (chosen, low, high) in classes.items():
        if (own := chosen * spans.possible).any():
            held = 100 * by_position(found.spans * own)[:, :size].clip(0, 1)
            quantiles = np.quantile(np.column_stack([held.mean(axis=1), held]), QUANTILES, axis=0)
            labels = {"condition": found.when.condition, "time": found.when.time, "lengths": name}
            numbers = dict(zip(("median", "q05", "q95"), quantiles, strict=True))
            where = {"shortest": low, "longest": high, "position": np.arange(size + 1)}
            tables.append(pd.DataFrame({**labels, **where, **numbers, "unit": "%"}))
    return pd.concat(tables)


def by_position(yields: Float[np.ndarray, "draw end length"]) -> Float[np.ndarray, "draw position"]:
    """The summed yield of the spans that hold each position."""
    at_least = np.cumsum(yields[..., ::-1], axis=2)[..., ::-1]
    held: np.ndarray = np.zeros(yields.shape[:2])
    for back in range(min(yields.shape[1:])):
        held[:, : held.shape[1] - back] += at_least[:, back:, back]
    return held
