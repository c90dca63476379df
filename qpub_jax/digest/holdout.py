"""Sets a time point or a replicate aside, so that a fit can be tested on data that it has not seen."""

from dataclasses import replace

import numpy as np

from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.errors import InputError


def split(digest: Digest, time: float | None, replicate: str | None) -> tuple[Digest, Digest | None]:
    """The digest to fit, and what was left out of it with each kinetic's start."""
    if time is None and replicate is None:
        return digest, None
    names = [f"{kinetic.condition}/{kinetic.replicate}" for kinetic in digest.kinetics]
    if replicate is not None and replicate not in names:
        raise InputError(
            f"model.leave_out_replicate is {replicate}, but the kinetics are {', '.join(names)}."
        )
    times = np.unique(np.concatenate([kinetic.times[1:] for kinetic in digest.kinetics]))
    if time is not None and time not in times:
        listed = ", ".join(f"{each:g}" for each in times)
        raise InputError(f"model.leave_out_time is {time:g}, but the times after the start are {listed}.")
    kept, aside = [], []
    for name, kinetic in zip(names, digest.kinetics, strict=True):
        hidden = (kinetic.times[1:] == time) | (name == replicate)
        kept += _at(kinetic, ~hidden)
        aside += _at(kinetic, hidden)
    if not kept:
        raise InputError("Leaving that out leaves no data to fit. Leave out less.")
    return replace(digest, kinetics=tuple(kept)), replace(digest, kinetics=tuple(aside))


def _at(kinetic: Kinetic, later: np.ndarray) -> list[Kinetic]:
    return [kinetic.at_times(np.r_[True, later])] if later.any() else []
