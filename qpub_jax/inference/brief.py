"""Runs the first chunks of a small DREAM run in NumPy. Most such runs end before compiling would pay."""

from typing import Any

import numpy as np
from qpub_kernels.chunk import Trace
from qpub_kernels.dream import DreamState
from qpub_kernels.eager import run_dream

from qpub_jax.inference.executor import Outcome, cast
from qpub_jax.inference.sampling import Sampling
from qpub_jax.model.linear import LinearTarget

# What NumPy's calls for one step cost, and a compilation, in units of moving one coordinate of one chain.
_STEP_OVERHEAD, _COMPILATION = 4500, 3e7


def is_brief(run: Sampling, devices: list[Any]) -> bool:
    """About the next chunk. The clock has no say, so a resumed run turns to compiled code at the same one."""
    plan, target, progress = run.plan, run.target, run.progress
    if (plan.sampler, plan.tries, plan.dtype) != ("dream", 1, "float64"):
        return False
    if len(devices) > 1 or devices[0].platform != "cpu":
        return False
    steps = (progress.chunks + 1) * plan.draws * progress.population.thin
    work = steps * (_STEP_OVERHEAD + plan.chains * target.dim)
    return isinstance(target, LinearTarget) and target.broadcasts and work < _COMPILATION


def advance_briefly(run: Sampling) -> Outcome:
    """What an `Executor` would give, up to rounding."""
    target, (frame, state, parameters, thin, _), keys = run.request()
    frame, state, parameters = cast((frame, state, parameters), "float64")

    def logdensity(positions: Any) -> Any:
        return target.logdensity(frame.unwhiten(positions))

    together = DreamState._make([*map(np.concatenate, state[:2]), state.turn[0]])
    moved, info, trace = run_dream(keys, together, logdensity, parameters, run.plan.draws, thin)
    grouped = [np.reshape(new, old.shape) for new, old in zip(moved[:2], state[:2], strict=True)]
    apart = DreamState._make([*grouped, np.full(len(keys), moved.turn)])
    by_chain = Trace(trace.position.swapaxes(0, 1), trace.logdensity.T, None)
    return Outcome(*cast((apart, info, by_chain), "float64"))
