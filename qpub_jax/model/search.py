"""Climbs any target, and measures its curvature there."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from qpub_jax.model.base import Target
from qpub_jax.system.compilation import QUICK_COMPILATION

DENSE_LIMIT = 400
# Any product may come to dominate a site, and the abundant ones mix slowest. So a diagonal metric does better
# halfway to the identity.
DIAGONAL_POWER = 0.5
STEPS = 300
_PROBES, _PROBE_STEP = 64, 1e-4
_FLATTEST = 0.5


def evaluate(target: Target, points: Float[np.ndarray, "point dim"]) -> tuple[np.ndarray, np.ndarray]:
    """Log densities and gradients, in the precision of `points`. It shares the search's compilation."""
    with jax.enable_x64(points.dtype == np.float64):
        on_device = jax.device_put(target)
        found = [ascend(on_device, (point, 0 * point), point, 1) for point in points]
    return np.array([each[1] for each in found]), np.array([each[2] for each in found])


@partial(jax.jit, compiler_options=QUICK_COMPILATION)
def ascend(
    target: Target, penalty: tuple[Array, Array], start: Array, steps: int
) -> tuple[Array, Array, Array]:
    """The last point that Adam evaluated, its log density and its gradient.

    `penalty` is a point, and the precision with which each coordinate is drawn to it.
    """
    import optax

    optimiser = optax.adam(optax.cosine_decay_schedule(0.15, STEPS, alpha=0.05), b2=0.95)

    def objective(position: Array) -> Array:
        return target.logdensity(position) - jnp.sum(penalty[1] * (position - penalty[0]) ** 2) / 2

    def step(_: Array, carry: Any) -> Any:
        position, state, _ = carry
        value, gradient = jax.value_and_grad(objective)(position)
        update, state = optimiser.update(-jnp.nan_to_num(gradient), state)
        return position + update, state, (position, value, gradient)

    nothing_yet = (start, jnp.zeros((), start.dtype), start)
    return jax.lax.fori_loop(0, steps, step, (start, optimiser.init(start), nothing_yet))[2]


def curvature_scale(
    gradient: Callable[[np.ndarray], np.ndarray], mode: np.ndarray, dense: bool, rng: np.random.Generator
) -> np.ndarray:
    """From differences of gradients: the whole Hessian, or random probes of its diagonal."""
    probes = np.eye(len(mode)) if dense else rng.choice([-1.0, 1.0], (_PROBES, len(mode)))
    responses = (
        gradient(mode) - np.array([gradient(mode + _PROBE_STEP * probe) for probe in probes])
    ) / _PROBE_STEP
    if not dense:
        return np.maximum(np.sqrt(np.mean(responses**2, axis=0)), _FLATTEST) ** (-DIAGONAL_POWER / 2)
    values, vectors = np.linalg.eigh(np.nan_to_num(responses + responses.T) / 2)
    return (vectors * np.maximum(np.abs(values), _FLATTEST) ** -0.5) @ vectors.T
