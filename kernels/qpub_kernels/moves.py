"""The proposals of DREAM(ZS). Each returns a position and the log of q(back) / q(forth).

They take one chain in JAX, or a leading axis of chains in NumPy.
"""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float

Vector = Float[Array, "*chain dim"]
Scalar = Float[Array, "*chain"]


class Proposal(NamedTuple):
    position: Vector
    log_correction: Scalar


def parallel_direction(
    position: Vector,
    difference: Vector,
    moved: Bool[Array, "*chain dim"],
    rate: Scalar,
    stretch: Vector,
    jitter: Vector,
) -> Proposal:
    """Along the difference of two archived states. Swapping them must negate `jitter` too."""
    return Proposal(position + moved * (rate[..., None] * (1 + stretch) * difference + jitter), 0 * rate)


def snooker(position: Vector, anchor: Vector, difference: Vector, rate: Scalar) -> Proposal:
    """Along the line through `anchor`, by the difference's projection onto it.

    The correction holds only while the jump stays on that line, so it takes no noise and no crossover.
    """
    xp, line = position.__array_namespace__(), position - anchor
    length = (line**2).sum(axis=-1)
    fraction = rate * (difference * line).sum(axis=-1) / xp.where(length > 0, length, 1)
    correction = (position.shape[-1] - 1) * xp.log(xp.abs(1 + fraction))
    return Proposal(position + fraction[..., None] * line, correction)


def independence(
    position: Vector, moved: Bool[Array, "*chain dim"], centre: Vector, width: Vector, uniform: Vector
) -> Proposal:
    """Redraws the moved coordinates from logistic distributions, whose tails outlast a normal target's."""
    xp, offset, rest = position.__array_namespace__(), position - centre, 1 - uniform
    distance = xp.abs(offset) / width
    penalty = distance + xp.log((1 + xp.exp(-distance)) ** 2 * uniform * rest)
    weight = moved.astype(position.dtype)
    jump = weight * (width * xp.log(uniform / rest) - offset)
    return Proposal(position + jump, -(weight * penalty).sum(axis=-1))
