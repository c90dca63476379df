"""The two parts of a normal log density of the sites' imbalance, with hand-written gradients.

Differentiating through a Cholesky factorisation costs several times more than these formulas.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float

from qpub_jax.model.batching import for_each
from qpub_jax.model.sites import Incidence

_TINY = 1e-30


@jax.custom_vjp
def misfit(
    sites: Incidence, amounts: Float[Array, "species block column"], variance: Float[Array, "species block"]
) -> Float[Array, ""]:
    """The sum of rᵀ G⁻¹ r, with r = Dᵀ amounts and G = Dᵀ diag(variance) D shared by a block's columns."""
    return _misfit_forward(sites, amounts, variance)[0]


def _misfit_forward(sites: Incidence, amounts: Array, variance: Array) -> tuple[Array, Any]:
    species, blocks, columns = amounts.shape
    imbalance = sites.at_sites(amounts.reshape(species, -1))
    stacked = imbalance.reshape(-1, blocks, columns).transpose(1, 0, 2)
    solved = for_each(_solve, sites, variance.T, stacked).transpose(1, 0, 2).reshape(imbalance.shape)
    return jnp.sum(imbalance * solved), (sites, solved, variance)


def _misfit_backward(saved: Any, cotangent: Array) -> tuple[None, Array, Array]:
    sites, solved, variance = saved
    pull = sites.at_species(solved, len(variance)).reshape(*variance.shape, -1)
    return None, 2 * cotangent * pull, -cotangent * jnp.sum(pull**2, axis=2)


misfit.defvjp(_misfit_forward, _misfit_backward)


@jax.custom_vjp
def log_volume(sites: Incidence, variance: Float[Array, "case species"]) -> Float[Array, " case"]:
    """log det G for each row of variances."""
    return for_each(lambda sites, row: _log_determinant(_root(sites, row)), sites, variance)


def _volume_forward(sites: Incidence, variance: Array) -> tuple[Array, Array]:
    def with_gradient(sites: Incidence, row: Array) -> tuple[Array, Array]:
        root = _root(sites, row)
        half = jax.lax.linalg.triangular_solve(
            root, jnp.eye(len(root), dtype=root.dtype), left_side=True, lower=True
        )
        inverse = half.T @ half
        both_triangles = inverse * (2 - jnp.eye(len(root), dtype=root.dtype))
        terms = both_triangles.ravel().at[sites.pair_cell].get(mode="promise_in_bounds") * sites.pair_sign
        return _log_determinant(root), jax.ops.segment_sum(
            terms, sites.pair_species, len(row), mode="promise_in_bounds"
        )

    return for_each(with_gradient, sites, variance)


log_volume.defvjp(_volume_forward, lambda gradient, cotangent: (None, cotangent[:, None] * gradient))


def _root(sites: Incidence, variance: Array) -> Array:
    return jax.lax.linalg.cholesky(sites.covariance(variance + _TINY), symmetrize_input=False)


def _solve(sites: Incidence, variance: Array, imbalance: Array) -> Array:
    return cho_solve((_root(sites, variance), True), imbalance)


def _log_determinant(root: Array) -> Array:
    return 2 * jnp.log(jnp.diagonal(root)).sum()
