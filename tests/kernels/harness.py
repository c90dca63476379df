"""One test for every kernel: chains that start from exact draws of a target must still follow it later."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from qpub_kernels.chunk import run_chunk

from qpub_jax.system.compilation import QUICK_COMPILATION

DIM, CHAINS = 6, 4000
# Of about 20 standard normal scores, the largest passes this once in 70,000 times.
LIMIT = 5.0


class Target(NamedTuple):
    logdensity: Callable
    draw: Callable


_COVARIANCE = 0.8 ** np.abs(np.subtract.outer(np.arange(DIM), np.arange(DIM)))
_PRECISION = np.linalg.inv(_COVARIANCE)
_SHIFT = 2.0


def _two_modes(x):
    return jnp.logaddexp(
        np.log(0.3) - jnp.sum((x + _SHIFT) ** 2) / 2, np.log(0.7) - jnp.sum((x - _SHIFT) ** 2) / 2
    )


TARGETS = {
    "correlated": Target(
        lambda x: -x @ _PRECISION @ x / 2,
        lambda rng, n: rng.multivariate_normal(np.zeros(DIM), _COVARIANCE, n),
    ),
    # Outside the cube the logarithms are NaN, which a kernel must treat as impossible.
    "bounded": Target(
        lambda x: jnp.sum(jnp.log(x) + 2 * jnp.log1p(-x)), lambda rng, n: rng.beta(2, 3, (n, DIM))
    ),
    "two modes": Target(
        _two_modes,
        lambda rng, n: rng.standard_normal((n, DIM)) + _SHIFT * np.where(rng.random((n, 1)) < 0.7, 1, -1),
    ),
}


def evolve(step, state, target, parameters, steps, seed=0):
    """All that varies is an argument, so that tests of one kernel and target share a compilation."""

    def run(key, state, parameters, steps):
        shapes = jax.eval_shape(lambda: step(key, state, target.logdensity, parameters)[1])
        info = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
        return run_chunk(step, key, state, target.logdensity, parameters, info, 1, steps)[:2]

    return jax.jit(run, compiler_options=QUICK_COMPILATION)(jax.random.key(seed), state, parameters, steps)


@cache
def _compiled(logdensity):
    return jax.jit(jax.vmap(logdensity))


def discrepancy(positions, target, rng):
    """The largest error of a moment, in Monte Carlo standard errors. The chains are independent."""
    reference = target.draw(rng, 50 * len(positions))
    centre = reference.mean(axis=0)

    def moments(points):
        offset = np.asarray(points) - centre
        density = np.asarray(_compiled(target.logdensity)(points))
        return np.column_stack([offset, offset**2, offset * np.roll(offset, 1, axis=1), density])

    found, expected = moments(positions), moments(reference)
    error = expected.std(axis=0) * np.sqrt(1 / len(found) + 1 / len(expected))
    return np.max(np.abs(found.mean(axis=0) - expected.mean(axis=0)) / error)


def assert_preserved(start, end, target, rng):
    assert np.mean(np.any(start != end, axis=1)) > 0.8, "a kernel that does not move preserves anything"
    assert discrepancy(end, target, rng) < LIMIT
