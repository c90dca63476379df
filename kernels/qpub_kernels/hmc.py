"""BlackJAX's Hamiltonian Monte Carlo for a population, in coordinates that the caller has whitened.

All chains take the same random number of steps, so none waits for another under `vmap`. Given a
`SplitDensity`, the integrator takes several steps in the stiff part for each kick from the smooth part. The
acceptance test always uses the whole density.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from qpub_kernels.base import LogDensity, SplitDensity, each_chain

_GAIN_DECAY = 0.97
_DURATION_RANGE = (0.5, 1.5)
# The shorter steps free a chain from a place that is stiffer than the rest.
_STEP_RANGE = (0.5, 1.25)


class HmcState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    """At minus infinity, a chain spends its next step on evaluating its position."""
    gradient: Float[Array, "chain dim"]
    smooth_gradient: Float[Array, "chain dim"]
    """The part of `gradient` that a `SplitDensity` owes to `smooth`."""
    log_step: Float[Array, " chain"]
    gain: Float[Array, " chain"]
    """How far the step size follows the acceptance rate. It decays geometrically; 0 ends the adaptation."""


class HmcParameters(NamedTuple):
    acceptance: Float[Array, ""]
    duration: Float[Array, ""]
    """The mean length of a trajectory: its steps times their size."""
    max_steps: Int[Array, ""]


class HmcInfo(NamedTuple):
    """Sums over the chains."""

    acceptance: Float[Array, ""]
    divergences: Float[Array, ""]
    gradients: Float[Array, ""]


def init(position: Any, step_size: float, gain: float) -> HmcState:
    """Evaluates nothing, so it needs no compilation of its own. `position` may be a NumPy array."""
    zero = 0 * position[..., 0]
    log_step = position.__array_namespace__().log(zero + step_size)
    return HmcState(position, zero - jnp.inf, 0 * position, 0 * position, log_step, zero + gain)


def build_kernel(substeps: int = 1) -> Callable[..., tuple[HmcState, HmcInfo]]:
    """With `substeps` above 1, the density must be a `SplitDensity`."""
    # Importing BlackJAX takes longer than a small run of another kernel.
    from blackjax.mcmc import hmc, integrators

    split = substeps > 1
    kernel = hmc.build_kernel(partial(_nested_verlet, substeps) if split else integrators.velocity_verlet)

    def step(
        key: PRNGKeyArray, state: HmcState, logdensity_fn: LogDensity, parameters: HmcParameters
    ) -> tuple[HmcState, HmcInfo]:
        keys, dtype = jax.random.split(key, len(state.position) + 1), state.position.dtype
        low, high = jnp.array([_DURATION_RANGE, _STEP_RANGE], dtype).T
        longer, wider = jax.random.uniform(keys[-1], (2,), dtype, low, high)
        steps = jnp.minimum(
            parameters.duration * jnp.exp(-state.log_step.mean()), parameters.max_steps / high[0]
        )
        kicks = jnp.maximum(longer * steps / substeps, 1).astype(jnp.int32)

        def one_chain(key: PRNGKeyArray, chain: HmcState) -> tuple[HmcState, HmcInfo]:
            evaluated = chain.logdensity > -jnp.inf
            gradient = (chain.gradient, chain.smooth_gradient) if split else chain.gradient
            end, info = kernel(
                key,
                hmc.HMCState(chain.position, chain.logdensity, gradient),
                logdensity_fn,
                evaluated * wider * jnp.exp(chain.log_step),
                jnp.ones_like(chain.position),
                kicks,
            )
            gradients = end.logdensity_grad if split else (end.logdensity_grad, chain.smooth_gradient)
            acceptance = jnp.nan_to_num(info.acceptance_rate)
            log_step = chain.log_step + evaluated * chain.gain * (acceptance - parameters.acceptance)
            counts = (acceptance, info.is_divergent, kicks * substeps)
            return (
                HmcState._make((*end[:2], *gradients, log_step, chain.gain * _GAIN_DECAY)),
                HmcInfo(*(jnp.asarray(count, dtype) for count in counts)),
            )

        return each_chain(one_chain, keys[:-1], state)

    return step


def _nested_verlet(substeps: int, density: SplitDensity, kinetic_energy: Any) -> Callable[..., Any]:
    """Half a smooth kick, `substeps` stiff leapfrog steps, and half a kick: reversible and symplectic."""
    from blackjax.mcmc.integrators import velocity_verlet

    leapfrog = velocity_verlet(density.stiff, kinetic_energy)

    def one_step(state: Any, step_size: Array) -> Any:
        (whole, smooth), half = state.logdensity_grad, substeps * step_size / 2
        state = state._replace(momentum=state.momentum + half * smooth, logdensity_grad=whole - smooth)
        state = jax.lax.fori_loop(0, substeps, lambda _, state: leapfrog(state, step_size), state)
        value, smooth = jax.value_and_grad(density.smooth)(state.position)
        return state._replace(
            momentum=state.momentum + half * smooth,
            logdensity=state.logdensity + value,
            logdensity_grad=(state.logdensity_grad + smooth, smooth),
        )

    return one_step
