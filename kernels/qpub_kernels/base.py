"""What the kernels share.

Every kernel moves a population of chains: `step(key, state, logdensity_fn, parameters) -> (state, info)`,
where `logdensity_fn` takes one position. The caller applies `jit`.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jaxtyping import Array, Float

LogDensity = Callable[[Float[Array, " dim"]], Float[Array, ""]]


def finite_or_impossible(logdensity: Array) -> Array:
    """A NaN or infinite density is rejected like a zero one, so it cannot trap a chain."""
    return jnp.where(jnp.isfinite(logdensity), logdensity, -jnp.inf)
