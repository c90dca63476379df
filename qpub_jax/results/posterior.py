"""A run as far as it has come: what every table and figure is made from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from jaxtyping import Float
from qpub_kernels.laplace import RELIABLE_K

from qpub_jax.digest.data import Digest
from qpub_jax.identifiability import Identifiability, assess
from qpub_jax.inference.job import Job
from qpub_jax.inference.sampling import Sampling
from qpub_jax.inference.stopping import Verdict
from qpub_jax.model.base import QUANTILES, AmountCourse, Model, PosteriorSample, Target
from qpub_jax.model.problem import Problem

_SAMPLE, _LATENT_SAMPLE = 2000, 500


@dataclass(frozen=True, eq=False)
class Posterior:
    job: Job
    run: Sampling

    @property
    def problem(self) -> Problem:
        return self.job.problem

    @property
    def model(self) -> Model[Target]:
        return self.job.model

    @property
    def digest(self) -> Digest:
        return self.problem.digest

    @property
    def verdict(self) -> Verdict:
        return self.run.verdict()

    @property
    def sampling(self) -> dict[str, float]:
        """What the sampler says of its kept steps."""
        return self.run.sampler.describe(self.run.progress.info, self.run.progress.steps)

    @property
    def trusted(self) -> bool:
        """False for an approximation that failed its check."""
        return self.sampling.get("pareto_k", 0) <= RELIABLE_K

    @property
    def nuisance(self) -> tuple[str, ...]:
        return self.run.target.nuisance

    @cached_property
    def identifiability(self) -> Identifiability:
        return assess(self.problem, self.model.uncertainty(self.sample), not self.model.holds_undetected)

    @cached_property
    def trace(self) -> Float[np.ndarray, "chain draw parameter"]:
        """About 2,000 of the kept draws: each product's factor, then the `nuisance` parameters."""
        return self.run.draws.thinned(_SAMPLE)

    @cached_property
    def factors(self) -> Float[np.ndarray, "draw product"]:
        """`trace`'s factors with the chains interleaved, so that any first few are a fair sample."""
        return np.concatenate(self.trace.swapaxes(0, 1))[:, : len(self.digest.products)]

    @cached_property
    def sample(self) -> PosteriorSample:
        """`factors`, with the nuisance parameters of the same draws."""
        nuisance = np.concatenate(self.trace.swapaxes(0, 1))[:, len(self.digest.products) :]
        named = dict(zip(self.nuisance, nuisance.T, strict=True))
        return PosteriorSample(self.factors, named, self.run.draws.latent(_LATENT_SAMPLE))

    @property
    def unit(self) -> Float[np.ndarray, " draw"]:
        """The substrate's own factor. It is 1 unless given factors set the unit."""
        return self.sample.nuisance.get("unit", np.ones(len(self.factors)))

    @property
    def amount_unit(self) -> Float[np.ndarray, " draw"]:
        """What a factor is divided by to give amounts. Absolute standards need no such relation."""
        return np.ones(len(self.factors)) if self.job.calibration.standard_slope else self.unit

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The model's own, by file name."""
        return self.model.tables(self.job.calibration, self.sample)

    @cached_property
    def time_courses(self) -> list[AmountCourse]:
        """In the order of the digest's kinetics."""
        order = {kinetic: index for index, kinetic in enumerate(self.digest.kinetics)}
        found = self.model.time_courses(self.job.calibration, self.sample)
        return sorted(found, key=lambda course: order[course.kinetic])

    def some_factors(self, most: int, unit: np.ndarray | None = None) -> Float[np.ndarray, "draw product"]:
        """Evenly spaced draws, over `unit`, which is by default the substrate's own factor."""
        chosen = np.unique(np.linspace(0, len(self.factors) - 1, most).astype(int))
        return self.factors[chosen] / (self.unit if unit is None else unit)[chosen, None]

    @cached_property
    def statistics(self) -> dict[str, Float[np.ndarray, " parameter"]]:
        """Of all kept draws."""
        parts = []
        for block in self.run.draws.by_parameters():
            flat = np.ascontiguousarray(block.reshape(-1, block.shape[2]).T)
            median, low, high = np.quantile(flat, QUANTILES, axis=1)
            # Taken about the median, a fixed factor's mean is exact and its sd is 0.
            offsets = flat - median[:, None]
            parts.append([median, median + offsets.mean(axis=1), offsets.std(axis=1, ddof=1), low, high])
        return dict(zip(("median", "mean", "sd", "q05", "q95"), np.hstack(parts), strict=True))
