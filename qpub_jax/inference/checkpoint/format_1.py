"""Reads checkpoints of format 1, which stored the names of classes and no name of the model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from qpub_kernels.dream import DreamState
from qpub_kernels.hmc import HmcState
from qpub_kernels.log_sqrt import no_stretch

from qpub_jax.inference.checkpoint.tags import stored_types
from qpub_jax.inference.job import StoredModel
from qpub_jax.inference.sampling import Progress
from qpub_jax.storage.records import read_record

_TAGS = {
    "Digest": "digest",
    "Kinetic": "digest.kinetic",
    "Origin": "digest.origin",
    "Product": "digest.product",
    "Titration": "digest.titration",
    "Note": "note",
    "Walls": "bounds",
    "PriorDensity": "prior",
    "Earlier": "prior.earlier",
    "Pooling": "prior.pooling",
    "Measured": "prior.measured",
    "Plan": "plan",
    "Progress": "progress",
    "Population": "population",
    "Frame": "frame.affine",
    "BentFrame": "frame.log-sqrt",
    "Stretch": "frame.stretch",
    "Reduced": "published.reduced",
    "Steps": "published.steps",
    "Fragments": "propagated.fragments",
    "Flows": "propagated.flows",
    "Incidence": "propagated.incidence",
} | {
    f"{sampler}{part}": f"{sampler}.{part}".lower()
    for sampler in ("Am", "Dream", "Hmc", "Nuts")
    for part in ("State", "Parameters", "Info")
}
_TARGETS = {"LinearTarget": "published", "PropagatedTarget": "propagated"}


def read_format_1(file: h5py.File) -> dict[str, Any]:
    """The record as the present format would hold it."""
    types = stored_types()

    def model(name: str) -> Callable[..., StoredModel]:
        return lambda walls, **fields: StoredModel(name, 1, types[f"{name}.target"](bounds=walls, **fields))

    builders = {old: types[tag] for old, tag in _TAGS.items()}
    record = read_record(file, builders | {old: model(name) for old, name in _TARGETS.items()})
    return record | {"model": record.get("target"), "progress": _completed(record["progress"])}


def _completed(progress: Progress) -> Progress:
    """Fields with a default need not be stored. This gives each the shape that the kernel expects."""
    frame, state = progress.population.frame, progress.population.state
    if isinstance(state, DreamState):
        turn: Any = np.full(len(state.position), state.turn)
        state = state._replace(turn=turn)
    if isinstance(state, HmcState) and not state.momentum.ndim:
        state = state._replace(momentum=np.zeros(state.position.shape))
        frame = frame._replace(wide=no_stretch(len(frame.place), len(frame.block.centre)))
    return replace(progress, population=progress.population._replace(frame=frame, state=state))
