"""Where the products lie among the spans. Arrays are padded to a few sizes, which unlike digests share."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.data import Digest

RESIDUES = "ACDEFGHKLMNPQRSTVWY"
"""I counts as L, and any other letter as none."""
# Search engines look for peptides at least this long, so up to here an absent one counts as undetected.
_SEARCHED_LENGTH = 25
_FEWEST_SPLICED = 32


class Spans(NamedTuple):
    """A span is at `[end - 1, length - 1]`. Beyond the substrate, padded sites are passed one by one."""

    possible: Float[Any, "end length"]
    """1 for a span of the substrate that is shorter than it, else 0."""
    log_odds: Float[Any, "end length"]
    """Added to the log weight: -inf for an impossible span, and the user's weights of origins."""
    missed: Float[Any, "end length"]
    """1 where a span could have been detected and was not."""
    residues: Float[Any, "position residue"]
    """One-hot, less the substrate's mean."""


class Origins(NamedTuple):
    """A piece is a span that some product is, or is spliced from. Padded entries have a weight of 0."""

    pieces: Int[Any, " piece"]
    """Distinct indices into the flattened spans."""
    cleaved: Int[Any, " cleaved"]
    """The piece of each origin of a cleavage product."""
    spliced: Int[Any, "2 spliced"]
    """The two pieces of each origin of a spliced one."""
    product: Int[Any, " origin"]
    """Of the cleaved origins, then of the spliced."""
    weight: Float[Any, " origin"]
    """The part of its span that a cleaved origin has, or the prior weight of a spliced one."""
    bounds: Int[Any, "4 product"]
    """The sites at which the pieces of each product's likeliest origin start and end."""


def padded(size: int, least: int = 16) -> int:
    """The next size with three significant bits, which adds at most a quarter."""
    step = 2 ** max((size - 1).bit_length() - 3, 0)
    return max(-(-size // step) * step, least)


def band_shape(digest: Digest) -> tuple[int, int]:
    """The last length stands for all longer spans, so no product may have it."""
    ends = padded(len(digest.substrate))
    return ends, min(padded(searched_length(digest) + 1), ends)


def lay_out(digest: Digest) -> tuple[Spans, Origins]:
    (ends, lengths), size = band_shape(digest), len(digest.substrate)
    end, length = np.mgrid[1 : ends + 1, 1 : lengths + 1]
    possible = (length <= end) & (end <= size) & (length < size)
    log_odds = np.where(possible | ((end > size) & (length == 1)), 0.0, -np.inf)
    missed = possible & (min(map(len, digest.sequences)) <= length) & (length <= searched_length(digest))

    cleaved, spliced = [], []
    bounds = np.zeros((4, padded(len(digest.products))), np.int32)
    for index, product in enumerate(digest.products):
        for origin, weight in zip(product.origins, product.weights, strict=True):
            flat = [(last - 1) * lengths + last - first for first, last in origin.pieces]
            if weight > 0 and product.spliced:
                spliced.append((index, weight, *flat))
            elif weight > 0:
                cleaved.append((index, weight, *flat))
                missed.flat[flat] = False
                log_odds.flat[flat] = np.log(weight * len(product.origins))
        likeliest = product.origins[int(np.argmax(product.weights))].pieces
        bounds[: 2 * len(likeliest), index] = np.ravel([(first - 1, last) for first, last in likeliest])

    one_hot = np.array(list(digest.substrate.replace("I", "L")))[:, None] == np.array(list(RESIDUES))
    residues = np.pad(one_hot - one_hot.mean(axis=0), ((0, ends - size), (0, 0)))
    spans = Spans(possible.astype(float), log_odds, missed.astype(float), residues)
    return spans, _origins(np.reshape(cleaved, (-1, 3)), np.reshape(spliced, (-1, 4)), bounds, possible.size)


def searched_length(digest: Digest) -> int:
    return max(_SEARCHED_LENGTH, *map(len, digest.sequences))


def _origins(cleaved: np.ndarray, spliced: np.ndarray, bounds: np.ndarray, spans: int) -> Origins:
    """A row of `cleaved` or `spliced` holds a product, a weight and its spans."""
    flat = np.r_[cleaved[:, 2], spliced[:, 2], spliced[:, 3]].astype(int)
    used, piece = np.unique(flat, return_inverse=True)
    own, first, second = np.split(piece, [len(cleaved), len(cleaved) + len(spliced)])
    sizes = padded(len(cleaved), bounds.shape[1]), padded(len(spliced), _FEWEST_SPLICED)

    def fill(values: np.ndarray, kind: int) -> np.ndarray:
        return np.pad(values, (0, sizes[kind] - len(values)))

    spare = np.setdiff1d(np.arange(spans), used)[: sizes[0] + 2 * sizes[1] - len(used)]
    return Origins(
        pieces=np.r_[used, spare].astype(np.int32),
        cleaved=fill(own, 0).astype(np.int32),
        spliced=np.array([fill(first, 1), fill(second, 1)], np.int32),
        product=np.r_[fill(cleaved[:, 0], 0), fill(spliced[:, 0], 1)].astype(np.int32),
        weight=np.r_[fill(1 / np.bincount(own)[own], 0), fill(spliced[:, 1], 1)],
        bounds=bounds,
    )
