"""Batches of matrix factorisations that cannot hang."""

from collections.abc import Callable
from typing import Any

import jax
from jaxtyping import Array


def for_each(function: Callable[..., Any], shared: Any, *stacks: Array) -> Any:
    """`function(shared, *row)` for every row of `stacks`: one at a time on a CPU, even under `vmap`.

    jaxlib 0.10.2 spreads a batch of factorisations over its thread pool and waits inside that pool, which
    deadlocks when two run at once on two cores.
    """

    @jax.custom_batching.sequential_vmap
    def in_turn(shared: Any, *stacks: Array) -> Any:
        return jax.lax.map(lambda row: function(shared, *row), stacks)

    def at_once(shared: Any, *stacks: Array) -> Any:
        return jax.vmap(lambda *row: function(shared, *row))(*stacks)

    return jax.lax.platform_dependent(shared, *stacks, cpu=in_turn, default=at_once)
