"""Many steps of any kernel as one compiled loop."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from qpub_kernels.base import LogDensity


class Trace(NamedTuple):
    position: Float[Array, "draw chain dim"]
    logdensity: Float[Array, "draw chain"]
    gradient: Float[Array, "draw chain dim"] | None


def run_chunk(
    step: Callable[..., tuple[Any, Any]],
    key: PRNGKeyArray,
    state: Any,
    logdensity_fn: LogDensity,
    parameters: Any,
    info: Any,
    draws: int,
    thin: Int[Array, ""] | int,
    detail: int = 1,
) -> tuple[Any, Any, Trace]:
    """Keeps every `thin`-th state and adds each step's info to `info`. A new `thin` compiles nothing.

    The trace has `detail` evenly spaced states for each draw, of which the last is the draw.
    """

    def take_step(index: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        state, info = step(jax.random.fold_in(key, index), carry[0], logdensity_fn, parameters)
        return state, jax.tree.map(jnp.add, carry[1], info)

    def record(carry: tuple[Any, Any], row: Array) -> tuple[tuple[Any, Any], Trace]:
        carry = jax.lax.fori_loop(row * thin // detail, (row + 1) * thin // detail, take_step, carry)
        return carry, Trace(carry[0].position, carry[0].logdensity, getattr(carry[0], "gradient", None))

    (state, info), trace = jax.lax.scan(record, (state, info), jnp.arange(draws * detail, dtype=jnp.int32))
    return state, info, trace
