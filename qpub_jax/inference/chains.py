"""Changes to a run's chains: other groups for other devices, and the rescue of a chain that is lost."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from qpub_kernels.adaptive_metropolis import AmState
from qpub_kernels.dream import DreamState

from qpub_jax.errors import InputError
from qpub_jax.inference.devices import sharing
from qpub_jax.inference.executor import Outcome
from qpub_jax.inference.plan import make_plan
from qpub_jax.inference.samplers import sampler_for
from qpub_jax.inference.sampling import Sampling
from qpub_jax.model.base import Hints

# A state's other fields lead with the axes group and chain.
_PER_GROUP = {AmState: ("mean", "covariance", "log_scale", "steps"), DreamState: ("turn",)}


def regroup(run: Sampling, hints: Hints, devices: list[Any]) -> None:
    """Groups the chains as a new run on these devices would. Their number stays, as their draws go on."""
    old, state = run.plan, run.progress.population.state
    settings = run.sampler.settings.model_copy(update={"name": old.sampler, "chains": old.chains})
    groups = make_plan(run.target, hints, settings, run.stop.ess, sharing(devices, old.chains)).groups
    size, shared = old.chains // groups, _PER_GROUP.get(type(state), ())
    state = state._make(
        field[np.arange(groups) * size // old.group_size]
        if name in shared
        else field.reshape(groups, size, *field.shape[2:])
        for name, field in state._asdict().items()
    )
    run.plan = replace(old, groups=groups, group_size=size)
    run.sampler = sampler_for(run.plan, run.sampler.settings)
    run.progress = replace(run.progress, population=run.progress.population._replace(state=state))


def rescued(run: Sampling, outcome: Outcome) -> Outcome:
    """Without the chains whose position or gradient is not finite.

    In the warm-up, whose draws are dropped, such a chain becomes a copy of a sound one. Later a copy would
    count its draws twice, so the chain stays where it was, and the diagnostics see that it did not move.
    """
    trace, before = outcome.trace, run.progress.population
    fields = [field for field in (trace.position, trace.gradient) if field is not None]
    sound = np.all([np.isfinite(field).all(axis=(1, 2)) for field in fields], axis=0)
    if sound.all():
        return outcome
    if not sound.any():
        raise InputError(
            "Every chain is at a position that is not finite. Look for extreme signals, bounds or fixed "
            "factors with `qpub check`, or try another sampler.name."
        )
    lost, shared = np.flatnonzero(~sound), _PER_GROUP.get(type(outcome.state), ())
    donors = lost if before.warm else np.resize(np.flatnonzero(sound), len(lost))
    source = before.state if before.warm else outcome.state

    def by_chain(field: Any) -> np.ndarray:
        return np.array(field).reshape(len(sound), *np.shape(field)[2:])

    state = outcome.state._asdict()
    for name, field in state.items():
        if name in shared:
            state[name] = field if np.isfinite(field).all() else getattr(before.state, name)
        else:
            chains = by_chain(field)
            chains[lost] = by_chain(getattr(source, name))[donors]
            state[name] = chains.reshape(field.shape)
    trace = jax.tree.map(np.array, trace)
    for name, field in trace._asdict().items():
        if field is not None:
            field[lost] = by_chain(state[name])[lost, None] if before.warm else field[donors]
    return Outcome(outcome.state._replace(**state), jax.tree.map(np.nan_to_num, outcome.info), trace)
