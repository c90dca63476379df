"""Gathers and sums by index that give the same bits every time, on a GPU too.

A GPU adds the terms of a scatter with repeated indices in whatever order they arrive. The gradient of a
plain gather is such a scatter. Indices must lie within bounds, and derivatives are in reverse mode.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int


def take(values: Float[Array, "row ..."], indices: Int[Array, "..."]) -> Array:
    """`values[indices]`."""
    return _take(values, indices, len(values))


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def segment_sum(terms: Array, indices: Int[Array, "..."], count: int) -> Float[Array, "count ..."]:
    """Row k is the sum of the terms whose index is k. `terms` leads with the axes of `indices`."""
    return _add_up(terms, indices, count)


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def _take(values: Array, indices: Array, count: int) -> Array:
    return _gather(values, indices)


_take.defvjp(
    lambda values, indices, count: (_gather(values, indices), indices),
    lambda count, indices, cotangent: (_add_up(cotangent, indices, count), None),
)
segment_sum.defvjp(
    lambda terms, indices, count: (_add_up(terms, indices, count), indices),
    lambda count, indices, cotangent: (_gather(cotangent, indices), None),
)


def _gather(values: Array, indices: Array) -> Array:
    return jnp.asarray(values).at[indices].get(mode="promise_in_bounds")


def _add_up(terms: Array, indices: Array, count: int) -> Array:
    return jax.lax.platform_dependent(
        terms.reshape(indices.size, *terms.shape[indices.ndim :]),
        indices.ravel(),
        cpu=partial(jax.ops.segment_sum, num_segments=count, mode="promise_in_bounds"),
        default=partial(sum_in_order, count=count),
    )


def sum_in_order(terms: Float[Array, "term ..."], indices: Int[Array, " term"], count: int) -> Array:
    """Sorts the terms by index, and takes running sums within each index by doubling their reach."""
    size, order = len(indices), jnp.argsort(indices, stable=True)
    indices, place = _gather(indices, order), jnp.arange(size, dtype=indices.dtype)

    def double(level: Any, sums: Array) -> Array:
        earlier = place - (1 << level)
        same = (earlier >= 0) & (_gather(indices, earlier.clip(0)) == indices)
        return sums + jnp.where(jnp.expand_dims(same, range(1, sums.ndim)), _gather(sums, earlier.clip(0)), 0)

    sums = jax.lax.fori_loop(0, size.bit_length(), double, _gather(terms, order))
    # Only the last term of each index holds its whole sum. The others go out of bounds, each to its own row.
    last = (place == size - 1) | (indices != jnp.roll(indices, -1))
    totals = jnp.zeros((count, *terms.shape[1:]), terms.dtype)
    return totals.at[jnp.where(last, indices, count + place)].set(sums, mode="drop", unique_indices=True)
