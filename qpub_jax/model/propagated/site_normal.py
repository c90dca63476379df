"""The two parts of a normal log density of the sites' imbalance, with hand-written gradients.

Differentiating through a Cholesky factorisation costs several times more than these formulas.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float

from qpub_jax.model.batching import for_each
from qpub_jax.model.propagated.sites import Incidence

_TINY = 1e-30


@jax.custom_vjp
def misfit(
    sites: Incidence, imbalance: Float[Array, "block site column"], variance: Float[Array, "block species"]
) -> Float[Array, ""]:
    """The sum of rᵀ G⁻¹ r over the columns. Those of a block share G = Dᵀ diag(variance) D."""
    return jnp.sum(imbalance * for_each(_solve, sites, variance, imbalance))


def _misfit_forward(sites: Incidence, imbalance: Array, variance: Array) -> tuple[Array, Any]:
    def with_gradient(sites: Incidence, row: Array, imbalance: Array) -> tuple[Array, Array]:
        solved = _solve(sites, row, imbalance)
        return solved, sites.contract(solved @ solved.T, len(row))

    solved, pull = for_each(with_gradient, sites, variance, imbalance)
    return jnp.sum(imbalance * solved), (solved, pull)


def _misfit_backward(saved: Any, cotangent: Array) -> tuple[None, Array, Array]:
    solved, pull = saved
    return None, 2 * cotangent * solved, -cotangent * pull


misfit.defvjp(_misfit_forward, _misfit_backward)


@jax.custom_vjp
def log_determinant(sites: Incidence, variance: Float[Array, "case species"]) -> Float[Array, " case"]:
    """log det G for each row of variances."""
    return for_each(lambda sites, row: _from_root(_root(sites, row)), sites, variance)


def _log_determinant_forward(sites: Incidence, variance: Array) -> tuple[Array, Array]:
    def with_gradient(sites: Incidence, row: Array) -> tuple[Array, Array]:
        root = _root(sites, row)
        identity = jnp.eye(len(root), dtype=root.dtype)
        half = jax.lax.linalg.triangular_solve(root, identity, left_side=False, lower=True)
        # LAPACK leaves it column by column. Without the barrier XLA takes a slow product of transposes.
        rows = jax.lax.optimization_barrier(half.T)
        return _from_root(root), sites.contract(rows @ rows.T, len(row))

    return for_each(with_gradient, sites, variance)


log_determinant.defvjp(
    _log_determinant_forward, lambda gradient, cotangent: (None, cotangent[:, None] * gradient)
)


def _root(sites: Incidence, variance: Array) -> Array:
    return jax.lax.linalg.cholesky(sites.covariance(variance + _TINY), symmetrize_input=False)


def _solve(sites: Incidence, variance: Array, imbalance: Array) -> Array:
    return cho_solve((_root(sites, variance), True), imbalance)


def _from_root(root: Array) -> Array:
    return 2 * jnp.log(jnp.diagonal(root)).sum()
