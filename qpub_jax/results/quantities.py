"""What users quantify for. Each quantity is a weighted sum of the products' amounts, or a share of one."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import position_probability

SPLICE_TYPES = ("cis", "reverse-cis", "trans")


class Quantity(NamedTuple):
    subjects: np.ndarray
    weights: Float[np.ndarray, "product subject"]
    whole: Float[np.ndarray, " product"] | None = None
    """The weights of the sum that counts as 100 %. `None` leaves the quantity an amount."""

    def of(self, amounts: Float[np.ndarray, "draw product"]) -> Float[np.ndarray, "draw subject"]:
        """A share of nothing is NaN."""
        amounts = np.nan_to_num(amounts)
        sums = amounts @ self.weights
        if self.whole is None:
            return sums
        whole = amounts @ self.whole
        return 100 * sums / np.where(whole > 0, whole, np.nan)[:, None]


def coverage(digest: Digest) -> Quantity:
    """The amount of each substrate position that the products hold."""
    return Quantity(np.arange(1, len(digest.substrate) + 1), position_probability(digest))


def cleavage_strength(digest: Digest) -> Quantity:
    """SCS-P1. The substrate's own C-terminus was not made by a cleavage, so it is left out."""
    ends = _first_ends(digest, spliced=False)[:, :-1]
    return Quantity(np.arange(1, len(digest.substrate)), ends, ends.sum(axis=1))


def splice_strength(digest: Digest) -> Quantity:
    """PSP-P1."""
    ends = _first_ends(digest, spliced=True)
    return Quantity(np.arange(1, len(digest.substrate) + 1), ends, ends.sum(axis=1))


def spliced_share(digest: Digest) -> Quantity:
    """Of all products: every spliced one, then each type."""
    types = np.zeros((len(digest.products), len(SPLICE_TYPES)))
    for row, product in zip(types, digest.products, strict=True):
        for origin, weight in zip(product.origins, product.weights, strict=True):
            if product.spliced:
                row[SPLICE_TYPES.index(origin.kind)] += weight
    weights = np.column_stack([types.sum(axis=1), types])
    return Quantity(np.array(["all", *SPLICE_TYPES]), weights, np.ones(len(types)))


def length_distribution(digest: Digest, spliced: bool) -> Quantity:
    """Within the spliced products, or within the cleavage products."""
    member = np.array([product.spliced == spliced for product in digest.products])
    lengths = np.array([len(sequence) for sequence in digest.sequences])
    found = np.unique(lengths[member])
    return Quantity(found, (lengths[:, None] == found) * member[:, None].astype(float), member.astype(float))


def _first_ends(digest: Digest, spliced: bool) -> Float[np.ndarray, "product position"]:
    ends = np.zeros((len(digest.products), len(digest.substrate)))
    for row, product in zip(ends, digest.products, strict=True):
        if product.spliced == spliced:
            for origin, weight in zip(product.origins, product.weights, strict=True):
                row[origin.pieces[0][1] - 1] += weight
    return ends
