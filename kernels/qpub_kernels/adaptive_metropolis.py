"""Rao-Blackwellised adaptive Metropolis with global scaling (Andrieu and Thoms, 2008).

The chains of a population share one proposal and average their updates to it.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, PRNGKeyArray

from qpub_kernels.base import LogDensity, finite_or_impossible


class AmState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    mean: Float[Array, " dim"]
    covariance: Float[Array, "dim dim"]
    log_scale: Float[Array, ""]
    steps: Float[Array, ""]


class AmParameters(NamedTuple):
    acceptance: Float[Array, ""]
    decay: Float[Array, ""]
    adapting: Bool[Array, ""]


class AmInfo(NamedTuple):
    acceptance: Float[Array, ""]


def first_proposal(dim: int) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The mean, covariance and log scale for a standard normal target, and the steps that they count for."""
    return np.zeros(dim), np.eye(dim), float(np.log(2.38**2 / dim)), dim**2 + 10.0


def init(position: Float[Array, "chain dim"], logdensity_fn: LogDensity) -> AmState:
    proposal = (jnp.asarray(field, position.dtype) for field in first_proposal(position.shape[1]))
    return AmState(position, finite_or_impossible(jax.vmap(logdensity_fn)(position)), *proposal)


def build_kernel() -> Callable[..., tuple[AmState, AmInfo]]:
    def step(
        key: PRNGKeyArray, state: AmState, logdensity_fn: LogDensity, parameters: AmParameters
    ) -> tuple[AmState, AmInfo]:
        (chains, dim), dtype = state.position.shape, state.position.dtype
        proposing, deciding = jax.random.split(key)
        ridge = jnp.diag(jnp.diag(state.covariance)) * 1e3 * jnp.finfo(dtype).eps
        root = jnp.exp(state.log_scale / 2) * jnp.linalg.cholesky(state.covariance + ridge)
        proposal = state.position + jax.random.normal(proposing, (chains, dim), dtype) @ root.T
        logdensity = finite_or_impossible(jax.vmap(logdensity_fn)(proposal))
        chance = jnp.nan_to_num(jnp.exp(jnp.minimum(logdensity - state.logdensity, 0)))
        accepted = jax.random.uniform(deciding, (chains,), dtype) < chance

        outcomes = jnp.concatenate([proposal, state.position]) - state.mean[None]
        weights = jnp.concatenate([chance, 1 - chance]) / chains
        gain = jnp.where(parameters.adapting, state.steps**-parameters.decay, 0)
        return AmState(
            jnp.where(accepted[:, None], proposal, state.position),
            jnp.where(accepted, logdensity, state.logdensity),
            state.mean + gain * weights @ outcomes,
            state.covariance + gain * (outcomes.T @ (weights[:, None] * outcomes) - state.covariance),
            state.log_scale + gain * (chance.mean() - parameters.acceptance),
            state.steps + parameters.adapting,
        ), AmInfo(chance.mean())

    return step
