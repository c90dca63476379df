"""The proposals of DREAM(ZS), for one chain. Each returns a jump and the log of q(back) / q(forth)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Vector = Float[Array, " dim"]
Scalar = Float[Array, ""]


class Jump(NamedTuple):
    step: Vector
    log_correction: Scalar


def parallel_direction(
    difference: Vector, moved: Bool[Array, " dim"], rate: Scalar, stretch: Vector, jitter: Vector
) -> Jump:
    """Along the difference of two archived states. Swapping them must negate `jitter` too."""
    step = jnp.where(moved, rate * (1 + stretch) * difference + jitter, 0)
    return Jump(step, jnp.zeros_like(rate))


def snooker(position: Vector, anchor: Vector, difference: Vector, rate: Scalar) -> Jump:
    """Along the line through `anchor`, by the difference's projection onto it.

    The correction holds only while the jump stays on that line, so it takes no noise and no crossover.
    """
    line = position - anchor
    length = jnp.sum(line**2)
    fraction = rate * jnp.sum(difference * line) / jnp.where(length > 0, length, 1)
    return Jump(fraction * line, (position.size - 1) * jnp.log(jnp.abs(1 + fraction)))


def independence(
    position: Vector, moved: Bool[Array, " dim"], centre: Vector, width: Vector, uniform: Vector
) -> Jump:
    """Redraws the moved coordinates from logistic distributions, whose tails outlast a normal target's."""
    proposal = centre + width * jnp.log(uniform / (1 - uniform))
    tail = jnp.exp(-jnp.abs(position - centre) / width)
    correction = jnp.log(tail / ((1 + tail) ** 2 * uniform * (1 - uniform)))
    return Jump(jnp.where(moved, proposal - position, 0), jnp.sum(jnp.where(moved, correction, 0)))
