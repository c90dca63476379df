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
    sites: Incidence, imbalance: Float[Array, "block site column"], variance: Float[Array, "block species"]
) -> Float[Array, ""]:
    """The sum of rᵀ G⁻¹ r over the columns. Those of a block share G = Dᵀ diag(variance) D."""
    return _misfit_forward(sites, imbalance, variance)[0]


def _misfit_forward(sites: Incidence, imbalance: Array, variance: Array) -> tuple[Array, Any]:
    solved = for_each(_solve, sites, variance, imbalance)
    return jnp.sum(imbalance * solved), (sites, solved, variance)


def _misfit_backward(saved: Any, cotangent: Array) -> tuple[None, Array, Array]:
    sites, solved, variance = saved
    pull = jax.vmap(lambda block: sites.contract(block @ block.T, variance.shape[1]), out_axes=1)(solved)
    return None, 2 * cotangent * solved, -cotangent * pull.T


misfit.defvjp(_misfit_forward, _misfit_backward)


@jax.custom_vjp
def log_volume(sites: Incidence, variance: Float[Array, "case species"]) -> Float[Array, " case"]:
    """log det G for each row of variances."""
    return for_each(lambda sites, row: _log_determinant(_root(sites, row)), sites, variance)


def _volume_forward(sites: Incidence, variance: Array) -> tuple[Array, Array]:
    def with_gradient(sites: Incidence, row: Array) -> tuple[Array, Array]:
        root = _root(sites, row)
        identity = jnp.eye(len(root), dtype=root.dtype)
        half = jax.lax.linalg.triangular_solve(root, identity, left_side=False, lower=True)
        return _log_determinant(root), sites.contract(half.T @ half, len(row))

    return for_each(with_gradient, sites, variance)


log_volume.defvjp(_volume_forward, lambda gradient, cotangent: (None, cotangent[:, None] * gradient))


def _root(sites: Incidence, variance: Array) -> Array:
    return jax.lax.linalg.cholesky(sites.covariance(variance + _TINY), symmetrize_input=False)


def _solve(sites: Incidence, variance: Array, imbalance: Array) -> Array:
    return cho_solve((_root(sites, variance), True), imbalance)


def _log_determinant(root: Array) -> Array:
    return 2 * jnp.log(jnp.diagonal(root)).sum()
