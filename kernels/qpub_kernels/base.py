"""What the kernels share.

Every kernel moves a population of chains: `step(key, state, logdensity_fn, parameters) -> (state, info)`,
where `logdensity_fn` takes one position. The caller applies `jit`.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

LogDensity = Callable[[Float[Array, " dim"]], Float[Array, ""]]
T = TypeVar("T")


def finite_or_impossible(logdensity: Array) -> Array:
    """A NaN or infinite density is rejected like a zero one, so it cannot trap a chain."""
    xp = logdensity.__array_namespace__()
    return xp.where(xp.isfinite(logdensity), logdensity, -xp.inf)


def over_chains(one_chain: Callable[..., T], *arrays: Any) -> T:
    """`vmap`. Given NumPy arrays, `one_chain` must broadcast over the leading axis instead."""
    return jax.vmap(one_chain)(*arrays) if isinstance(arrays[0], jax.Array) else one_chain(*arrays)


def switch(index: Any, branches: Sequence[Callable[[], T]]) -> T:
    """`lax.switch`, or a plain call in NumPy."""
    return jax.lax.switch(index, branches) if isinstance(index, jax.Array) else branches[index]()


def each_chain(one_chain: Callable[..., tuple[Any, Any]], keys: Array, state: Any) -> tuple[Any, Any]:
    """The state after `one_chain(key, chain)` has moved every chain, and the sum of their infos."""
    if len(keys) == 1:
        # Under vmap every loop carries masks or a batch, which a lone chain need not pay for.
        moved, info = one_chain(keys[0], jax.tree.map(lambda field: field[0], state))
        return jax.tree.map(lambda field: field[None], moved), info
    moved, info = jax.vmap(one_chain)(keys, state)
    return moved, jax.tree.map(jnp.sum, info)
