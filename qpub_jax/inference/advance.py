"""The compiled program: one chunk of steps for one group of chains."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import jax
from qpub_kernels.base import LogDensity
from qpub_kernels.chunk import run_chunk
from qpub_kernels.trajectory import NearNormalDensity, SplitDensity

from qpub_jax.inference.plan import Plan


def advance_group(kernel: Callable[..., Any], plan: Plan, generator: Any, shared: Any, own: Any) -> Any:
    (target, frame, parameters, info, thin), (state, key) = shared, own
    logdensity: Any = partial(in_frame, target.logdensity, frame)
    if plan.substeps > 1:
        logdensity = _split_density(logdensity, target, frame, plan)
    elif plan.near_normal:
        logdensity = _near_normal(logdensity, target, frame, plan)
    key = jax.random.wrap_key_data(key, impl=generator)
    with exact_products():
        return run_chunk(kernel, key, state, logdensity, parameters, info, plan.draws, thin, plan.detail)


def in_frame(density: LogDensity, frame: Any, position: jax.Array) -> jax.Array:
    point, log_jacobian = frame.with_jacobian(position)
    return density(point) + log_jacobian


def _split_density(exact: LogDensity, target: Any, frame: Any, plan: Plan) -> SplitDensity:
    rounded = partial(_for_forces, plan)
    target, frame = jax.tree.map(rounded, (target, frame))
    return SplitDensity(
        exact,
        lambda position: in_frame(target.stiff, frame, rounded(position)).astype(position.dtype),
        lambda position: target.smooth(frame.unwhiten(rounded(position))),
        plan.substeps,
    )


def _near_normal(exact: LogDensity, target: Any, frame: Any, plan: Plan) -> NearNormalDensity:
    target, frame = jax.tree.map(partial(_for_forces, plan), (target, frame))
    return NearNormalDensity(exact, partial(in_frame, target.logdensity, frame), frame.block.dtype)


def _for_forces(plan: Plan, array: jax.Array) -> jax.Array:
    return array.astype("float32") if plan.rounded_forces and array.dtype.kind == "f" else array


def exact_products() -> AbstractContextManager[Any]:
    """By default a GPU multiplies float32 matrices as TF32, which keeps only three digits."""
    return jax.default_matmul_precision("highest")
