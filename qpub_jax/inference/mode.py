"""Where the chains start, and the first whitened coordinates."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from qpub_kernels.whitening import Frame

from qpub_jax.errors import InputError
from qpub_jax.inference.devices import QUICK_COMPILATION
from qpub_jax.model.linear import LinearTarget
from qpub_jax.model.problem import Problem, Target

DENSE_LIMIT = 400
# Any product may come to dominate a site, and the abundant ones mix slowest. So a diagonal metric does better
# halfway to the identity.
DIAGONAL_POWER = 0.5
_SEARCHES, _STEPS = 4, 300
_PROBES, _PROBE_STEP = 64, 1e-4
_FLATTEST = 0.5


class Start(NamedTuple):
    frame: Frame
    positions: Float[np.ndarray, "chain dim"]
    """In the frame."""


def find_start(problem: Problem, chains: int, rng: np.random.Generator) -> Start:
    """Each search is tied to its own draw from the prior, so the chains start apart and R-hat can fail.

    The posterior's own mode would be a poor start: there all factors are equal and nothing is detected.
    """
    target = problem.target
    dim, dense = target.dim, target.dim <= DENSE_LIMIT
    if isinstance(target, LinearTarget):
        return Start(
            Frame(np.zeros(dim), np.eye(dim) if dense else np.ones(dim)), target.dispersed(chains, rng)
        )

    with jax.enable_x64(True):
        unpooled = jax.device_put(target.unpooled())
        tethers = [target.tether(problem.prior, rng) for _ in range(min(chains, _SEARCHES))]
        ends: list[Any]
        ends = [(*jax.device_get(_ascend(unpooled, each, each[0], _STEPS))[:2], each) for each in tethers]
        ends = [end for end in ends if np.isfinite(end[1])]
        if not ends:
            raise InputError(
                "The model has no finite density for these data. Look for extreme signals, bounds or fixed "
                "factors with `qpub check`."
            )
        modes = np.array([end[0] for end in ends])
        best, _, tether = max(ends, key=lambda end: end[1])
        scale = _curvature_scale(lambda x: np.asarray(_ascend(unpooled, tether, x, 1)[2]), best, dense, rng)
    frame = Frame(best, scale)
    positions = frame.whiten(modes)[np.arange(chains) % len(modes)]
    return Start(frame, positions + 0.3 * rng.standard_normal((chains, dim)))


def evaluate(target: Target, points: Float[np.ndarray, "point dim"]) -> tuple[np.ndarray, np.ndarray]:
    """Log densities and gradients, in the precision of `points`. It shares the search's compilation."""
    with jax.enable_x64(points.dtype == np.float64):
        on_device = jax.device_put(target)
        found = [_ascend(on_device, (point, 0 * point), point, 1) for point in points]
    return np.array([each[1] for each in found]), np.array([each[2] for each in found])


@partial(jax.jit, compiler_options=QUICK_COMPILATION)
def _ascend(
    target: Target, tether: tuple[Array, Array], start: Array, steps: int
) -> tuple[Array, Array, Array]:
    """The last point that Adam evaluated, its log density and its gradient. `tether` is a point and
    how strongly each coordinate is drawn to it."""
    import optax

    optimiser = optax.adam(optax.cosine_decay_schedule(0.15, _STEPS, alpha=0.05), b2=0.95)

    def objective(position: Array) -> Array:
        return target.logdensity(position) - jnp.sum(tether[1] * (position - tether[0]) ** 2) / 2

    def step(_: Array, carry: Any) -> Any:
        position, state, _ = carry
        value, gradient = jax.value_and_grad(objective)(position)
        update, state = optimiser.update(-jnp.nan_to_num(gradient), state)
        return position + update, state, (position, value, gradient)

    nothing_yet = (start, jnp.zeros((), start.dtype), start)
    return jax.lax.fori_loop(0, steps, step, (start, optimiser.init(start), nothing_yet))[2]


def _curvature_scale(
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
