"""What the kernels share.

Every kernel moves a population of chains: `step(key, state, logdensity_fn, parameters) -> (state, info)`,
where `logdensity_fn` takes one position. The caller applies `jit`.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

LogDensity = Callable[[Float[Array, " dim"]], Float[Array, ""]]


def finite_or_impossible(logdensity: Array) -> Array:
    """A NaN or infinite density is rejected like a zero one, so it cannot trap a chain."""
    return jnp.where(jnp.isfinite(logdensity), logdensity, -jnp.inf)


def each_chain(one_chain: Callable[..., tuple[Any, Any]], keys: Array, state: Any) -> tuple[Any, Any]:
    """The state after `one_chain(key, chain)` has moved every chain, and the sum of their infos."""
    if len(keys) == 1:
        # Under vmap every loop carries masks or a batch, which a lone chain need not pay for.
        moved, info = one_chain(keys[0], jax.tree.map(lambda field: field[0], state))
        return jax.tree.map(lambda field: field[None], moved), info
    moved, info = jax.vmap(one_chain)(keys, state)
    return moved, jax.tree.map(jnp.sum, info)
