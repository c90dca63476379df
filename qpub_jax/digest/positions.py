"""Where on the substrate each product lies."""

from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.data import Digest


def position_probability(digest: Digest) -> Float[np.ndarray, "product position"]:
    """The expected number of copies of each substrate position in each product."""
    length = len(digest.substrate)
    matrix = np.zeros((len(digest.products), length))
    for row, product in zip(matrix, digest.products, strict=True):
        for origin, weight in zip(product.origins, product.weights, strict=True):
            for first, last in origin.pieces:
                row[first - 1 : last] += weight
    return matrix


def uncovered_positions(digest: Digest) -> list[int]:
    """1-based. No balance can hold there, so every model leaves them out."""
    return (np.flatnonzero(position_probability(digest).sum(axis=0) == 0) + 1).tolist()


class Segments(NamedTuple):
    """Runs of balanced positions that every product covers alike. One equation serves each run."""

    coverage: Float[np.ndarray, "product segment"]
    lengths: Int[np.ndarray, " segment"]

    @property
    def residues(self) -> Float[np.ndarray, " product"]:
        """The share of the balanced positions that each product holds."""
        return self.coverage @ self.lengths / self.lengths.sum()


def segments(digest: Digest, positions: Literal["covered", "shortest"] = "covered") -> Segments:
    matrix = position_probability(digest)
    balanced = matrix.sum(axis=0) > 0
    if positions == "shortest":
        balanced = matrix[np.argmin([len(sequence) for sequence in digest.sequences])] > 0
    matrix = matrix[:, balanced]
    starts = np.flatnonzero(np.r_[True, (np.abs(np.diff(matrix, axis=1)) > 1e-12).any(axis=0)])
    return Segments(matrix[:, starts], np.diff(starts, append=matrix.shape[1]))
