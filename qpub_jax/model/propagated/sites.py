"""The balance as one equation per cleavage site: what ends there must start there.

Differencing the coverage along the substrate leaves a product two to four entries, whatever its length.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from qpub_kernels.sparse import segment_sum, take
from scipy import sparse

from qpub_jax.digest.positions import Segments

_LONGEST_FRAGMENT = 8
_FRAGMENT_LENGTHS = 4
_ROW_WIDTH = 8
# Raises the covariance's diagonal by this fraction, which keeps it positive definite.
_RIDGE = 1e-6


class Flows(NamedTuple):
    """Every species' signals, signed and gathered by site in rows of equal width.

    A dense product over such rows is four times faster on a CPU than a scatter of single entries.
    """

    species: Int[Any, "row entry"]
    site: Int[Any, " row"]
    signals: Float[Any, "row entry column"]

    def imbalance(self, scale: Float[Array, " species"], sites: int) -> Float[Array, "site column"]:
        rows = jnp.einsum("re,rec->rc", take(scale, self.species), self.signals)
        return segment_sum(rows, self.site, sites)


class Incidence(NamedTuple):
    """The terms of Dᵀ diag(w) D on and below its diagonal, for the matrix D of species by sites."""

    species: Int[Any, " pair"]
    row: Int[Any, " pair"]
    column: Int[Any, " pair"]
    sign: Float[Any, " pair"]
    sites: Int[Any, " site"]
    """Only its length matters, which `jit` must know."""

    def covariance(self, variance: Float[Array, " species"]) -> Float[Array, "site site"]:
        """Only the lower triangle is filled."""
        sites = len(self.sites)
        terms = take(variance, self.species) * self.sign
        # Filled column by column, which is how LAPACK reads it.
        flat = segment_sum(terms, self.column * sites + self.row, sites**2)
        return flat.reshape(sites, sites).T

    def conditioning(self, variance: Float[np.ndarray, " species"]) -> float:
        """The smallest eigenvalue of the correlation matrix. Rounding errors grow as its inverse."""
        terms = variance[self.species] * self.sign
        lower = sparse.coo_array((terms, (self.row, self.column)), (len(self.sites),) * 2).toarray()
        spread = np.sqrt(np.diag(lower).clip(1e-300))
        return float(np.linalg.eigvalsh(lower / spread / spread[:, None])[0])

    def contract(self, symmetric: Float[Array, "site site"], species: int) -> Float[Array, " species"]:
        """The diagonal of D S Dᵀ."""
        terms = take(symmetric.ravel(), self.row * len(self.sites) + self.column) * self.sign
        return segment_sum(jnp.where(self.row == self.column, terms, 2 * terms), self.species, species)


def site_matrix(coverage: Float[np.ndarray, "species segment"]) -> sparse.csr_array:
    """D: +1 where a species starts and -1 just after it ends."""
    differences = np.diff(coverage, axis=1, prepend=0)
    return sparse.csr_array(np.where(np.abs(differences) > 1e-12, differences, 0))


def flows(matrix: sparse.csr_array, signals: Float[np.ndarray, "species column"]) -> Flows:
    by_site = matrix.tocsc()
    counts = np.diff(by_site.indptr)
    rows = -(-counts // _ROW_WIDTH)
    slot = np.repeat(_ROW_WIDTH * (np.cumsum(rows) - rows), counts) + _running_index(counts)
    species, sign = np.zeros(rows.sum() * _ROW_WIDTH, np.int32), np.zeros(rows.sum() * _ROW_WIDTH)
    species[slot], sign[slot] = by_site.indices, by_site.data
    return Flows(
        species.reshape(-1, _ROW_WIDTH),
        np.repeat(np.arange(len(counts), dtype=np.int32), rows),
        (signals[species] * sign[:, None]).reshape(-1, _ROW_WIDTH, signals.shape[1]),
    )


def incidence(matrix: sparse.csr_array) -> Incidence:
    counts = np.diff(matrix.indptr)
    # An entry pairs with itself and with the entries before it in its row.
    partners = _running_index(counts) + 1
    later = np.repeat(np.arange(matrix.nnz), partners)
    earlier = later - _running_index(partners)
    indices = np.repeat(np.arange(len(counts)), counts)[later], matrix.indices[later], matrix.indices[earlier]
    species, row, column = np.array(indices, np.int32)
    sign = matrix.data[later] * matrix.data[earlier] * (1 + _RIDGE * (later == earlier))
    return Incidence(species, row, column, sign, np.arange(matrix.shape[1], dtype=np.int32))


def _running_index(counts: np.ndarray) -> np.ndarray:
    """0 to count - 1, for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def undetected_fragments(runs: Segments, shortest: int) -> Float[np.ndarray, "fragment segment"]:
    """Stand-ins for what was not detected: every segment, and pieces shorter than the shortest product.

    They start and end at observed sites. A chain of them stands in for a longer peptide.
    """
    lengths = np.linspace(1, np.clip(shortest - 1, 1, _LONGEST_FRAGMENT), _FRAGMENT_LENGTHS).round()
    edges = np.r_[0, np.cumsum(runs.lengths)]
    index = np.arange(len(edges))
    first, last = np.nonzero(np.isin(edges - edges[:, None], lengths) | (index == index[:, None] + 1))
    return ((first[:, None] <= index[:-1]) & (index[:-1] < last[:, None])).astype(float)
