"""Where the protease cuts, and which residues it prefers on either side."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.digest.data import Product

SUBSITES = {"P4": -4, "P3": -3, "P2": -2, "P1": -1, "P1'": 0, "P2'": 1, "P3'": 2, "P4'": 3}
"""Each subsite's index in the sequence, counted from the first residue after the cut."""
QUANTILES = (0.5, 0.05, 0.95)
COLUMNS = (
    *("condition", "time", "position", "residue", "median", "q05", "q95", "unit", "background"),
    *("enrichment", "enrichment_q05", "enrichment_q95", "substrates"),
)


class Cuts(NamedTuple):
    sequence: str
    amounts: Float[np.ndarray, "draw bond"] | None
    """The fraction of the substrate's chains that was cut at each bond. None if no product formed."""


def cut_amounts(
    length: int, products: Iterable[Product], amounts: Float[np.ndarray, "draw product"]
) -> Float[np.ndarray, "draw bond"]:
    """A cut gives a product on each side, but often only one is detected. So the larger side counts."""
    ends = np.zeros((2, amounts.shape[1], length + 1))
    for index, product in enumerate(products):
        for origin, weight in zip(product.origins, product.weights, strict=True):
            for first, last in origin.pieces:
                ends[0, index, first - 1] += weight
                ends[1, index, last] += weight
    return np.asarray((amounts @ ends).max(axis=0)[:, 1:-1].clip(0, 1))


def preference_table(cuts: Sequence[Cuts], rng: np.random.Generator) -> pd.DataFrame:
    """Each residue's percentage of the cut amount at each subsite, and that over its percentage of all bonds.

    The intervals hold the uncertainty of the amounts and, by a Bayesian bootstrap, that of the library's
    choice of sequences. One imagined substrate that is cut without preference keeps a rare residue from
    seeming excluded for certain.
    """
    residues = sorted({residue for each in cuts for residue in each.sequence})
    cut = [(each.sequence, each.amounts) for each in cuts if each.amounts is not None and each.amounts.any()]
    if not cut:
        return pd.DataFrame(columns=COLUMNS[2:])
    weights = rng.exponential(size=(len(cut), len(cut[0][1]), 1))
    tables = []
    for position, offset in SUBSITES.items():
        background = sum(_at_subsite(each.sequence, offset, residues).sum(axis=0) for each in cuts)
        by_substrate = np.array(
            [amounts @ _at_subsite(sequence, offset, residues) for sequence, amounts in cut]
        )
        if not by_substrate.any():
            continue
        background = background / np.sum(background)
        total = (weights * by_substrate).sum(axis=0)
        total += rng.gamma(background, size=total.shape) * by_substrate.sum(axis=2).mean()
        median, low, high = shares = np.quantile(total / total.sum(axis=1, keepdims=True), QUANTILES, axis=0)
        enrichment = shares / np.where(background > 0, background, np.nan)
        values = position, residues, 100 * median, 100 * low, 100 * high, "%", 100 * background, *enrichment
        support = by_substrate.any(axis=1).sum(axis=0)
        tables.append(pd.DataFrame(dict(zip(COLUMNS[2:], (*values, support), strict=True))))
    return pd.concat(tables, ignore_index=True)


def window(sequence: str, bond: int) -> str:
    """P4 to P4', with `-` beyond the ends. Bond 1 follows the first residue."""
    padded = f"----{sequence}----"
    return f"{padded[bond : bond + 4]}|{padded[bond + 4 : bond + 8]}"


def _at_subsite(sequence: str, offset: int, residues: list[str]) -> Float[np.ndarray, "bond residue"]:
    places = np.arange(1, len(sequence)) + offset
    inside = (places >= 0) & (places < len(sequence))
    letters = np.array(list(sequence))[places.clip(0, len(sequence) - 1)]
    return np.asarray((letters[:, None] == np.array(residues)) & inside[:, None], float)
