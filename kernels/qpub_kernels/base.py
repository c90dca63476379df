"""What the kernels share.

Every kernel moves a population of chains: `step(key, state, logdensity_fn, parameters) -> (state, info)`,
where `logdensity_fn` takes one position. The caller applies `jit`.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

LogDensity = Callable[[Float[Array, " dim"]], Float[Array, ""]]


def finite_or_impossible(logdensity: Array) -> Array:
    """A NaN or infinite density is rejected like a zero one, so it cannot trap a chain."""
    return jnp.where(jnp.isfinite(logdensity), logdensity, -jnp.inf)


class SplitDensity(NamedTuple):
    """A log density as a sum. `smooth` is costly but varies slowly, so a kernel may consult it less often."""

    stiff: LogDensity
    smooth: LogDensity

    def __call__(self, position: Float[Array, " dim"], /) -> Float[Array, ""]:
        return self.stiff(position) + self.smooth(position)
