"""A config with its data read: everything that a check or a run starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from qpub_jax.config.frames import load_source
from qpub_jax.config.load import Source, with_overrides
from qpub_jax.config.schema import Config
from qpub_jax.digest.data import Digest
from qpub_jax.digest.holdout import split
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.model.base import Model, Target
from qpub_jax.model.calibration import Calibration, calibrate
from qpub_jax.model.prior import Earlier
from qpub_jax.model.problem import Problem
from qpub_jax.model.registry import choose_model, model_named, model_of, reason_for
from qpub_jax.readers import product_settings, read_digest
from qpub_jax.storage.posterior import read_factors

Frames = Mapping[str, pd.DataFrame]
_EARLIER_DRAWS = 2000


class StoredModel(NamedTuple):
    name: str
    version: int
    target: Target


@dataclass(frozen=True, eq=False)
class Job:
    config: Config
    digest: Digest
    """All that was read. `problem.digest` is the part that is fitted."""
    notes: tuple[Note, ...] = ()
    earlier: Earlier | None = None
    truth: pd.DataFrame | None = None
    stored: StoredModel | None = None
    """The model that a checkpointed run began with."""

    @cached_property
    def _parts(self) -> tuple[Digest, Digest | None]:
        return split(self.digest, self.config.model.leave_out_time, self.config.model.leave_out_replicate)

    @cached_property
    def left_out(self) -> Digest | None:
        aside = self._parts[1]
        return aside and self.model.corrected(aside, self.config.substrate)

    @cached_property
    def _as_read(self) -> Problem:
        products = product_settings(self.config, self.digest)
        return Problem(self._parts[0], self.config.model, products, self.earlier, self.config.substrate)

    @property
    def problem(self) -> Problem:
        return self.model.problem

    @cached_property
    def model(self) -> Model[Target]:
        if self.stored is None:
            return choose_model(self._as_read, self.config.sampler.name)
        kind = model_named(self.stored.name)
        return model_of(kind, self._as_read, self.config.model.likelihood, self.stored.target)

    @property
    def reason(self) -> str:
        """Why that model runs."""
        return reason_for(self.model, self._as_read, self.config.sampler.name)

    @cached_property
    def calibration(self) -> Calibration:
        problem = self.problem
        return calibrate(problem.digest, problem.substrate, self.model.knows_unit, problem.standards.slope)

    @property
    def resolved_config(self) -> Config:
        """As a run's files hold it: with the likelihood that ran."""
        return self.config.with_likelihood(self.model.likelihood)


def open_job(
    source: Source | pd.DataFrame | Sequence[pd.DataFrame], settings: Mapping[str, object] | None = None
) -> Job:
    return read_job(*load_source(source, settings))


def read_job(config: Config, notes: tuple[Note, ...] = (), frames: Frames | None = None) -> Job:
    truth = None
    if config.simulate is None:
        digest = read_digest(config, frames)
    elif config.input is not None or frames is not None:
        raise InputError("The config has both `input` and `simulate`. Keep one.")
    else:
        from qpub_jax.simulate.simulation import simulate

        simulation = simulate(config.simulate)
        digest, truth = simulation.digest, simulation.truth
        if config.substrate.loaded is None:
            config = with_overrides(
                config, {"substrate.loaded": config.simulate.loaded, "substrate.unit": "pmol"}
            )
    earlier = _earlier(config.model.prior_run) if config.model.prior_run else None
    return Job(config, digest, notes + digest.notes, earlier, truth)


def _earlier(folder: Path) -> Earlier:
    sequences, factors, converged = read_factors(folder / "posterior.h5", _EARLIER_DRAWS)
    if not converged:
        raise InputError(f"model.prior_run: {folder} has not converged. Finish it with `qpub resume` first.")
    return Earlier(sequences, factors)
