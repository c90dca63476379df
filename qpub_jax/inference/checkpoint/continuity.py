"""Whether a saved run can go on under today's code without mixing two posteriors."""

from functools import partial
from typing import Any

import jax
import numpy as np

from qpub_jax.inference.advance import exact_products, in_frame
from qpub_jax.inference.executor import cast
from qpub_jax.inference.job import Job
from qpub_jax.inference.sampling import Sampling

# Unchanged code repeats a log density to about 1e-14. These leave room for another device's rounding.
_TOLERANCE = {"float64": 1e-3, "float32": 0.2}
_CHAINS_CHECKED = 16


def change_of_posterior(job: Job, run: Sampling) -> str | None:
    """What differs from when the run was saved, in words, or `None` if nothing does."""
    model = job.model
    if job.stored and job.stored.version != model.version:
        return f"it began under version {job.stored.version} of the {model.name} model, now {model.version}"
    frame, state = run.progress.population.frame, run.progress.population.state
    saved = np.ravel(state.logdensity)
    # A chain has no density before its first step in new coordinates, and until then no kept draws either.
    chosen = np.flatnonzero(np.isfinite(saved))[:_CHAINS_CHECKED]
    if not len(chosen):
        return None
    positions = np.reshape(state.position, (len(saved), -1))[chosen]
    with jax.enable_x64(run.plan.dtype == "float64"), exact_products():
        now = np.asarray(_logdensities(*cast((run.target, frame, positions), run.plan.dtype)))
    difference = np.abs(now - saved[chosen]).max()
    if difference <= _TOLERANCE[run.plan.dtype]:
        return None
    return f"the log density at its saved positions has changed by {difference:.3g}"


@jax.jit
def _logdensities(target: Any, frame: Any, positions: jax.Array) -> jax.Array:
    return jax.lax.map(partial(in_frame, target.logdensity, frame), positions)
