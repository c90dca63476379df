"""A normal approximation of the flow model's posterior: the mode, and the curvature there.

A joint mode would put every spread where the deviations overfit. So the spreads are held while the rest
climbs, and are then set from the curvature by MacKay's (1992) rule, a few times in turn.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float
from qpub_kernels.centring import CentredFrame, Hierarchy, inverse_root
from qpub_kernels.whitening import Frame
from scipy import linalg, optimize

from qpub_jax.errors import InputError
from qpub_jax.model.flow import priors
from qpub_jax.model.flow.target import FlowTarget
from qpub_jax.system.compilation import SMALL_KERNELS
from qpub_jax.system.threads import cores

_ROUNDS, _ITERATIONS = 3, 150
# The Hessian is taken in full among this many of the stiffest coordinates, and elsewhere on its diagonal.
_DENSE, _PROBES, _PROBE_STEP = 600, 32, 1e-5
_LARGEST_MOVE = 1.5

Evaluate = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Approximation(NamedTuple):
    frame: CentredFrame
    """In it the approximation is a standard normal."""
    evaluate: Evaluate
    """The exact log density and its gradient, in the target's coordinates."""


def approximate(target: FlowTarget) -> Approximation:
    """The same for every seed."""
    rng, hierarchy, evaluate = np.random.default_rng(0), target.hierarchy, evaluator(target)
    shared, held = priors.Shared._make(target.split(np.arange(target.dim)).shared), np.zeros(target.dim, bool)
    # The responses' spreads were measured on real peptides, and stay at those values.
    held[[*hierarchy.spread, shared.log_factor_spread, shared.composition_odds, shared.neighbour_odds]] = True
    mode = np.zeros(target.dim)
    frame = _curvature_frame(evaluate, mode, held, hierarchy, rng, dense=0)
    for round in range(_ROUNDS):
        if round:
            mode = _with_new_spreads(frame)
        mode = _climb(evaluate, frame._replace(each=Frame(mode, frame.each.scale)), held)
        frame = _curvature_frame(evaluate, mode, held, hierarchy, rng, _DENSE)
    return Approximation(_with_uncertain_spreads(frame), evaluate)


def evaluator(target: FlowTarget) -> Evaluate:
    with jax.enable_x64(True):
        on_device = jax.device_put(target)

    def evaluate(position: np.ndarray) -> tuple[float, np.ndarray]:
        with jax.enable_x64(True):
            value, gradient = _value_and_gradient(on_device, position)
        return float(value), np.asarray(gradient)

    return evaluate


def hessian_products(evaluate: Evaluate, point: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """Minus `jax.hessian` times a vector, as a difference of gradients, which needs no second compilation."""
    gradient = evaluate(point)[1]
    return lambda vector: (gradient - evaluate(point + _PROBE_STEP * vector)[1]) / _PROBE_STEP


@partial(jax.jit, compiler_options=SMALL_KERNELS)
def _value_and_gradient(target: FlowTarget, position: Array) -> tuple[Array, Array]:
    return jax.value_and_grad(target.logdensity)(position)


def _climb(evaluate: Evaluate, frame: CentredFrame, held: Bool[np.ndarray, " dim"]) -> np.ndarray:
    """By L-BFGS in a frame without coupling, from its centre."""
    dense = frame.stiff[: len(frame.block)]

    def cost(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = evaluate(frame.unwhiten(position * ~held))
        gradient = gradient * frame.each.scale * ~held
        gradient[dense] = gradient[dense] @ frame.block
        return (-value, -gradient) if np.isfinite(value) else (1e30, position)

    options = {"maxiter": _ITERATIONS, "ftol": 1e-7}
    found = optimize.minimize(cost, np.zeros(len(held)), jac=True, method="L-BFGS-B", options=options)
    if not found.fun < 1e30:
        raise InputError(
            "The model has no finite density for these data. Look for extreme signals or bounds."
        )
    return frame.unwhiten(found.x * ~held)


def _curvature_frame(
    evaluate: Evaluate,
    mode: np.ndarray,
    held: np.ndarray,
    hierarchy: Hierarchy,
    rng: np.random.Generator,
    dense: int,
) -> CentredFrame:
    times, groups = hessian_products(evaluate, mode), len(hierarchy.spread)
    signs = rng.choice([-1.0, 1.0], (_PROBES, len(mode))) * ~held
    row_norm = np.sqrt(np.mean([times(probe) ** 2 for probe in signs], axis=0)) * ~held
    order = np.argsort(-row_norm, kind="stable")
    order = order[~held[order]]
    stiff = order[:dense]
    block, diagonal = np.eye(0), row_norm
    if dense:
        with ThreadPoolExecutor(cores()) as threads:
            hessian = np.array(list(threads.map(lambda k: times(np.arange(len(mode)) == k)[stiff], stiff)))
        block = inverse_root(np.nan_to_num(hessian + hessian.T) / 2)
        signs[:, stiff] = 0
        diagonal = np.mean([probe * times(probe) for probe in signs], axis=0)
    scale = np.maximum(np.nan_to_num(diagonal), 1) ** -0.5
    scale[stiff] = 1
    chosen = np.r_[hierarchy.spread, order].astype(np.int32)
    block, uncoupled = linalg.block_diag(np.eye(groups), block), np.zeros((groups, len(chosen)))
    return CentredFrame(hierarchy, Frame(mode, scale), chosen, block, uncoupled, mode[hierarchy.spread])


def _informed(frame: CentredFrame) -> Float[np.ndarray, "group dim"]:
    """The share of each group member's prior variance that the data remove."""
    variance = frame.each.scale**2
    variance[frame.stiff[: len(frame.block)]] = np.sum(frame.block**2, axis=1)
    return (frame.hierarchy.group == np.arange(len(frame.reference))[:, None]) * (1 - variance).clip(0)


def _with_new_spreads(frame: CentredFrame) -> np.ndarray:
    """Each spread moves to where its deviations' squares equal the number that the data inform."""
    mode, (group, spread, slope) = frame.each.centre.copy(), frame.hierarchy
    member = group == np.arange(len(spread))[:, None]
    squares, informed = member @ mode**2, _informed(frame).sum(axis=1)
    moves = np.linspace(-_LARGEST_MOVE, _LARGEST_MOVE, 301)[:, None]
    cost = (
        squares * np.exp(-2 * slope * moves) / 2 + informed * slope * moves + (mode[spread] + moves) ** 2 / 2
    )
    move = moves[cost.argmin(axis=0), 0]
    mode[spread] += move
    return mode * np.exp(-(slope * move) @ member)


def _with_uncertain_spreads(frame: CentredFrame) -> CentredFrame:
    informed, slope, scale = _informed(frame), frame.hierarchy.slope, frame.each.scale.copy()
    scale[frame.hierarchy.spread] = (1 + 2 * slope**2 * informed.sum(axis=1)) ** -0.5
    coupling = slope[:, None] * informed[:, frame.stiff]
    return frame._replace(each=Frame(frame.each.centre, scale), coupling=coupling)
