"""Leapfrog trajectories with a unit mass. Each is reversible and keeps volume, whatever its forces."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from qpub_kernels.base import LogDensity


class SplitDensity(NamedTuple):
    """A log density whose forces come from a cheaper stand-in, `stiff` plus `smooth`.

    An error in the stand-in costs acceptance, but does not bias the draws. `smooth` is costly and varies
    slowly, so it kicks once in `substeps` leapfrog steps.
    """

    exact: LogDensity
    stiff: LogDensity
    smooth: LogDensity
    substeps: int

    def __call__(self, position: Float[Array, " dim"], /) -> Float[Array, ""]:
        return self.exact(position)


class NearNormalDensity(NamedTuple):
    """A log density that is close to a standard normal in most of its many coordinates.

    A step solves the normal exactly, as a rotation, and only the rest kicks (Shahbaba et al., 2014). So
    those coordinates add no error, and do not shorten the step. The trajectory follows `rounded` in `dtype`,
    and is tested against `exact`.
    """

    exact: LogDensity
    rounded: LogDensity
    dtype: Any

    def __call__(self, position: Float[Array, " dim"], /) -> Float[Array, ""]:
        return self.exact(position)


class Point(NamedTuple):
    position: Float[Array, " dim"]
    momentum: Float[Array, " dim"]
    logdensity: Float[Array, ""]
    gradient: Float[Array, " dim"]
    smooth_gradient: Float[Array, " dim"]


def kinetic_energy(momentum: Float[Array, " dim"], position: Any = None) -> Float[Array, ""]:
    return jnp.sum(momentum**2) / 2


def travel(density: LogDensity, start: Point, step_size: Array, kicks: Array) -> Point:
    if isinstance(density, NearNormalDensity):
        return _rotate(density, start, step_size, kicks)
    if not isinstance(density, SplitDensity):
        return Point._make((*_leapfrog(density, start[:4], step_size, kicks), start.smooth_gradient))

    half = density.substeps * step_size / 2

    def kick_to_kick(_: Array, point: Point) -> Point:
        position, momentum, stale, whole, smooth = point
        inner = position, momentum + half * smooth, stale, whole - smooth
        position, momentum, _, stiff = _leapfrog(density.stiff, inner, step_size, density.substeps)
        smooth = jax.grad(density.smooth)(position)
        return Point(position, momentum + half * smooth, stale, stiff + smooth, smooth)

    end = jax.lax.fori_loop(0, kicks, kick_to_kick, start)
    return end._replace(logdensity=density.exact(end.position))


def _rotate(density: NearNormalDensity, start: Point, step_size: Array, steps: Array) -> Point:
    angle = step_size.astype(density.dtype)

    def step(_: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        position, momentum, gradient = state
        momentum += angle / 2 * (gradient + position)
        position, momentum = (
            jnp.cos(angle) * position + jnp.sin(angle) * momentum,
            jnp.cos(angle) * momentum - jnp.sin(angle) * position,
        )
        gradient = jax.grad(density.rounded)(position)
        return position, momentum + angle / 2 * (gradient + position), gradient

    state = tuple(field.astype(density.dtype) for field in (start.position, start.momentum, start.gradient))
    ends = jax.lax.fori_loop(0, steps, step, state)
    position, momentum, gradient = (field.astype(start.position.dtype) for field in ends)
    return Point(position, momentum, density.exact(position), gradient, start.smooth_gradient)


def _leapfrog(density: LogDensity, state: tuple[Any, ...], step_size: Array, steps: Array | int) -> Any:
    # Importing BlackJAX takes longer than a small run of another kernel.
    from blackjax.mcmc.integrators import IntegratorState, velocity_verlet

    one_step = velocity_verlet(density, kinetic_energy)
    return jax.lax.fori_loop(0, steps, lambda _, state: one_step(state, step_size), IntegratorState(*state))
