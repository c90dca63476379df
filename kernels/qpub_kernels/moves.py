"""The proposals of DREAM(ZS). Each returns a position and the log of q(back) / q(forth)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Vector = Float[Array, " dim"]
Scalar = Float[Array, ""]


class Proposal(NamedTuple):
    position: Vector
    log_correction: Scalar


def parallel_direction(
    position: Vector,
    difference: Vector,
    moved: Bool[Array, " dim"],
    rate: Scalar,
    stretch: Vector,
    jitter: Vector,
) -> Proposal:
    """Along the difference of two archived states. Swapping them must negate `jitter` too."""
    return Proposal(position + moved * (rate * (1 + stretch) * difference + jitter), 0 * rate)


def snooker(position: Vector, anchor: Vector, difference: Vector, rate: Scalar) -> Proposal:
    """Along the line through `anchor`, by the difference's projection onto it.

    The correction holds only while the jump stays on that line, so it takes no noise and no crossover.
    """
    line = position - anchor
    length = (line**2).sum()
    fraction = rate * (difference * line).sum() / jnp.where(length > 0, length, 1)
    correction = (len(position) - 1) * jnp.log(jnp.abs(1 + fraction))
    return Proposal(position + fraction * line, correction)


def independence(
    position: Vector, moved: Bool[Array, " dim"], centre: Vector, width: Vector, uniform: Vector
) -> Proposal:
    """Redraws the moved coordinates from logistic distributions, whose tails outlast a normal target's."""
    offset, rest = position - centre, 1 - uniform
    distance = jnp.abs(offset) / width
    penalty = distance + jnp.log((1 + jnp.exp(-distance)) ** 2 * uniform * rest)
    weight = moved.astype(position.dtype)
    jump = weight * (width * jnp.log(uniform / rest) - offset)
    return Proposal(position + jump, -(weight * penalty).sum())
