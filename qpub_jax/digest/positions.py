"""Where on the substrate each product lies."""

import numpy as np
from jaxtyping import Float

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
