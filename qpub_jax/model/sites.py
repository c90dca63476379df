"""The balance as one equation per cleavage site: what ends there must start there.

Differencing the coverage along the substrate leaves a product two to four entries, whatever its length.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, Int
from scipy import sparse

from qpub_jax.digest.positions import Segments

_LONGEST_FRAGMENT = 8
_FRAGMENT_LENGTHS = 4


class Incidence(NamedTuple):
    """A sparse matrix D of species by sites, and the terms of Dᵀ diag(w) D on and below its diagonal."""

    species: Int[Any, " entry"]
    site: Int[Any, " entry"]
    sign: Float[Any, " entry"]
    pair_species: Int[Any, " pair"]
    pair_cell: Int[Any, " pair"]
    pair_sign: Float[Any, " pair"]
    diagonal: Int[Any, " site"]
    """The cells of the flattened site-by-site matrix that lie on its diagonal."""

    def at_sites(self, amounts: Float[Array, "species column"]) -> Float[Array, "site column"]:
        terms = amounts.at[self.species].get(mode="promise_in_bounds") * self.sign[:, None]
        return jax.ops.segment_sum(terms, self.site, len(self.diagonal), mode="promise_in_bounds")

    def at_species(self, values: Float[Array, "site column"], count: int) -> Float[Array, "species column"]:
        terms = values.at[self.site].get(mode="promise_in_bounds") * self.sign[:, None]
        return jax.ops.segment_sum(
            terms, self.species, count, indices_are_sorted=True, mode="promise_in_bounds"
        )

    def covariance(self, variance: Float[Array, " species"]) -> Float[Array, "site site"]:
        """Only the lower triangle is filled."""
        sites = len(self.diagonal)
        terms = variance.at[self.pair_species].get(mode="promise_in_bounds") * self.pair_sign
        return jax.ops.segment_sum(terms, self.pair_cell, sites**2, mode="promise_in_bounds").reshape(
            sites, sites
        )

    def dense(self, count: int) -> Float[np.ndarray, "species site"]:
        return sparse.coo_array((self.sign, (self.species, self.site)), (count, len(self.diagonal))).toarray()


def incidence(coverage: Float[np.ndarray, "species segment"], ridge: float) -> Incidence:
    """`ridge` raises the covariance's diagonal by that fraction, which keeps it positive definite."""
    differences = np.diff(coverage, axis=1, prepend=0)
    matrix = sparse.csr_array(np.where(np.abs(differences) > 1e-12, differences, 0))
    sites, counts = matrix.shape[1], np.diff(matrix.indptr)
    species = np.repeat(np.arange(len(coverage)), counts)
    # Entry e pairs with itself and with the entries before it in its row.
    partners = np.arange(matrix.nnz) - matrix.indptr[species] + 1
    later = np.repeat(np.arange(matrix.nnz), partners)
    earlier = later - (np.arange(len(later)) - np.repeat(np.cumsum(partners) - partners, partners))
    return Incidence(
        species.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        species[later].astype(np.int32),
        (matrix.indices[later] * sites + matrix.indices[earlier]).astype(np.int32),
        matrix.data[later] * matrix.data[earlier] * (1 + ridge * (later == earlier)),
        (np.arange(sites) * (sites + 1)).astype(np.int32),
    )


def undetected_fragments(runs: Segments, shortest: int) -> Float[np.ndarray, "fragment segment"]:
    """Stand-ins for what was not detected: every segment, and pieces shorter than the shortest product.

    They start and end at observed sites. A chain of them stands in for a longer peptide.
    """
    lengths = np.linspace(1, np.clip(shortest - 1, 1, _LONGEST_FRAGMENT), _FRAGMENT_LENGTHS).round()
    edges = np.r_[0, np.cumsum(runs.lengths)]
    index = np.arange(len(edges))
    first, last = np.nonzero(np.isin(edges - edges[:, None], lengths) | (index == index[:, None] + 1))
    return ((first[:, None] <= index[:-1]) & (index[:-1] < last[:, None])).astype(float)
