"""From the weights of the spans to their yields.

A digested chain is a path from site 0 to site L, and each step of it is a span. A path's probability is the
product of its spans' weights, normalised. A span's yield is the probability that the path takes it:

    yield_ab = before_a · w_ab · after_b / after_0

Arrays are banded: `[end - 1, length - 1]`. The last length stands for all longer spans too, whose weights go
on falling by `decay` with every residue. Two sweeps along the substrate give the yields, and two more their
gradient. They carry only ratios, so no length of substrate overflows.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Float

Band = Float[Array, "column end length"]


@jax.custom_vjp
def span_yields(log_weights: Band, log_decay: Float[Array, ""]) -> Band:
    """Moles of each span per mole of substrate digested. Every column balances at every position."""
    return _yields_with_shares(log_weights, log_decay)[0]


def _yields_with_shares(log_weights: Band, log_decay: Array) -> tuple[Band, Any]:
    weights = jnp.moveaxis(jax.lax.optimization_barrier(jnp.exp(log_weights)), 0, -1)
    swept = _as_one_kernel(_sweep, weights, jnp.exp(log_decay))
    return jnp.moveaxis(swept[0], -1, 0), swept


def _yields_gradient(swept: Any, cotangent: Band) -> tuple[Band, Array]:
    by_span, by_decay = _as_one_kernel(_adjoint_sweep, *swept, jnp.moveaxis(cotangent, 0, -1))
    return jnp.moveaxis(by_span, -1, 0), by_decay.sum()


span_yields.defvjp(_yields_with_shares, _yields_gradient)


def _sweep(weights: Array, decay: Array) -> tuple[Array, Array, Array, Array]:
    # 1. Forwards: of the paths that reach a site, the share that arrives by each length. `behind` holds
    #    `before` at the preceding sites, over its latest value, and last that of all the sites further back.
    def forwards(behind: Array, row: Array) -> tuple[Array, tuple[Array, Array]]:
        arriving, older = behind * row, decay * behind[-1:]
        total, far = arriving.sum(axis=0, keepdims=True), behind[-2:-1] + older
        return (
            jnp.concatenate([total, behind[:-2], far]) * (1 / total),
            (arriving * (1 / total), older / jnp.where(far > 0, far, 1)),
        )

    at_start = jnp.zeros_like(weights[0]).at[0].set(1)
    shares, staying = jax.lax.scan(forwards, at_start, weights)[1]

    # 2. Backwards: all paths end at the last site, and what passes a site is handed back in those shares.
    def backwards(passing: Array, site: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        yields = passing[:1] * site[0]
        return _handed_back(passing, site[1]) + yields, (yields, passing[-1:] * site[1])

    yields, open_spans = jax.lax.scan(backwards, at_start, (shares, staying), reverse=True)[1]
    return yields, open_spans, shares, staying


def _adjoint_sweep(
    yields: Array, open_spans: Array, shares: Array, staying: Array, cotangent: Array
) -> tuple[Array, Array]:
    """Score a path by the sum of its spans' cotangents. The gradient for a span is the covariance of that
    score with whether the path takes the span."""

    # 1. Forwards: the mean score of the paths up to each site.
    def forwards(behind: Array, site: tuple[Array, ...]) -> tuple[Array, Any]:
        share, stays, own = site
        score = (share * (behind + own)).sum(axis=0, keepdims=True)
        far = behind[-2:-1] + stays * (behind[-1:] - behind[-2:-1])
        return jnp.concatenate([score, behind[:-2], far]), (behind + own, behind[-1:])

    nothing = jnp.zeros_like(shares[0])
    last, (so_far, so_far_open) = jax.lax.scan(forwards, nothing, (shares, staying, cotangent))

    # 2. Backwards: the score still to come after each site, times the share of the paths that pass it.
    def backwards(to_come: Array, site: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        share, stays, scored = site
        after = to_come[:1] * share
        return _handed_back(to_come, stays) + after + scored, (after, to_come[-1:] * stays)

    sites = shares, staying, yields * cotangent
    after, after_open = jax.lax.scan(backwards, nothing, sites, reverse=True)[1]
    mean = last[0]
    return yields * (so_far - mean) + after, open_spans * (so_far_open - mean) + after_open


def _handed_back(window: Array, staying: Array) -> Array:
    return jnp.concatenate([window[1:-1], window[-1:] * (1 - staying), window[-1:] * staying])


def _as_one_kernel(function: Callable[..., Any], *arguments: Array) -> Any:
    """On a CPU, XLA would launch several kernels at every site, and spend most of the time between them."""
    return set_xla_metadata(jax.jit(function)(*arguments), xla_cpu_small_call="true", inlineable="false")
