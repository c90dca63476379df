"""Generalised Hamiltonian Monte Carlo on BlackJAX's integrator, in coordinates that the caller has whitened.

A chain keeps part of its momentum from one trajectory to the next, so it crosses wide directions without
turning and still gives frequent draws. A rejection would turn it round. So a trajectory that fails its test
first runs on, a few times at most: the extra chances of Campos and Sanz-Serna (2015).

All chains take the same random number of steps, so with one chance none waits for another under `vmap`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from qpub_kernels.base import LogDensity, each_chain, finite_or_impossible
from qpub_kernels.trajectory import Point, SplitDensity, kinetic_energy, travel

_GAIN_DECAY = 0.97
_DURATION_RANGE = (0.5, 1.5)
# The shorter steps free a chain from a place that is stiffer than the rest.
_STEP_RANGE = (0.5, 1.25)
# Errors of the energy: one that is not worth another chance, and one that counts as a divergence.
_HOPELESS, _DIVERGENT = 8.0, 1000.0


class HmcState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    """At minus infinity, a chain spends its next step on evaluating its position and drawing a momentum."""
    gradient: Float[Array, "chain dim"]
    smooth_gradient: Float[Array, "chain dim"]
    """The part of `gradient` that a `SplitDensity` density owes to `smooth`."""
    log_step: Float[Array, " chain"]
    gain: Float[Array, " chain"]
    """How far the step size follows the acceptance rate. It decays geometrically; 0 ends the adaptation."""
    momentum: Float[Any, "chain dim"] = np.zeros(())


class HmcParameters(NamedTuple):
    acceptance: Float[Any, ""]
    """Of a trajectory's first chance."""
    duration: Float[Any, ""]
    """The mean length of a trajectory: its steps times their size."""
    max_steps: Int[Any, ""]
    persistence: Float[Any, ""] = 0.0
    """The correlation of the momentum before and after it is refreshed."""
    chances: Int[Any, ""] = 1


class HmcInfo(NamedTuple):
    """Sums over the chains."""

    acceptance: Float[Array, ""]
    divergences: Float[Array, ""]
    gradients: Float[Array, ""]


class _Attempt(NamedTuple):
    end: Point
    height: Array
    """The log density of the position and the momentum."""
    first_height: Array
    number: Array


def init(position: Any, step_size: float, gain: float) -> HmcState:
    """Evaluates nothing, so it needs no compilation of its own. `position` may be a NumPy array."""
    zero, zeros = 0 * position[..., 0], 0 * position
    log_step = position.__array_namespace__().log(zero + step_size)
    return HmcState(position, zero - jnp.inf, zeros, zeros, log_step, zero + gain, zeros)


def step(
    key: PRNGKeyArray, state: HmcState, logdensity_fn: LogDensity, parameters: HmcParameters
) -> tuple[HmcState, HmcInfo]:
    keys, dtype = jax.random.split(key, len(state.position) + 1), state.position.dtype
    substeps = logdensity_fn.substeps if isinstance(logdensity_fn, SplitDensity) else 1
    low, high = jnp.array([_DURATION_RANGE, _STEP_RANGE], dtype).T
    longer, wider = jax.random.uniform(keys[-1], (2,), dtype, low, high)
    steps = jnp.minimum(parameters.duration * jnp.exp(-state.log_step.mean()), parameters.max_steps / high[0])
    kicks = jnp.maximum(longer * steps / substeps, 1).astype(jnp.int32)

    def one_chain(key: PRNGKeyArray, chain: HmcState) -> tuple[HmcState, HmcInfo]:
        for_momentum, for_level = jax.random.split(key)
        evaluated = chain.logdensity > -jnp.inf
        kept, noise = (
            evaluated * parameters.persistence,
            jax.random.normal(for_momentum, chain.position.shape, dtype),
        )
        momentum = kept * chain.momentum + jnp.sqrt(1 - kept**2) * noise
        start = Point(chain.position, momentum, chain.logdensity, chain.gradient, chain.smooth_gradient)
        height = start.logdensity - kinetic_energy(momentum)
        level = height - jax.random.exponential(for_level, dtype=dtype)
        size = evaluated * wider * jnp.exp(chain.log_step)
        last = _first_above(
            level, start, lambda point: travel(logdensity_fn, point, size, kicks), parameters.chances
        )
        end = jax.tree.map(
            lambda new, old: jnp.where(last.height > level, new, old),
            last.end,
            start._replace(momentum=-momentum),
        )
        error = height - last.first_height
        acceptance = jnp.nan_to_num(jnp.exp(jnp.minimum(-error, 0)))
        log_step = chain.log_step + evaluated * chain.gain * (acceptance - parameters.acceptance)
        counts = (acceptance, error > _DIVERGENT, last.number * kicks * substeps)
        return (
            HmcState(**end._asdict(), log_step=log_step, gain=chain.gain * _GAIN_DECAY),
            HmcInfo(*(jnp.asarray(count, dtype) for count in counts)),
        )

    return each_chain(one_chain, keys[:-1], state)


def _first_above(level: Array, start: Point, onward: Callable[[Point], Point], chances: Array) -> _Attempt:
    """Every test is against `level`, never the start's height, so the way back passes the same tests."""

    def worth_another(last: _Attempt) -> Array:
        close_miss = (last.height <= level) & (last.height > level - _HOPELESS)
        return (last.number == 0) | (close_miss & (last.number < chances))

    def attempt(last: _Attempt) -> _Attempt:
        end = onward(last.end)
        height = finite_or_impossible(end.logdensity - kinetic_energy(end.momentum))
        return _Attempt(end, height, jnp.where(last.number == 0, height, last.first_height), last.number + 1)

    return jax.lax.while_loop(worth_another, attempt, _Attempt(start, level, level, jnp.int32(0)))
