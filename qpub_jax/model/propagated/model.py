"""The `propagated` likelihood."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np

from qpub_jax.model.base import AmountCourse, Hints, Model, PosteriorSample, Start
from qpub_jax.model.calibration import Calibration
from qpub_jax.model.propagated.sites import Flows, Incidence
from qpub_jax.model.propagated.start import find_start
from qpub_jax.model.propagated.target import Fragments, PropagatedTarget, propagated_target
from qpub_jax.model.search import DENSE_LIMIT
from qpub_jax.model.uncertainty import NORMAL_DRAWS, Uncertainty, from_draws

# With more sites than this, the log-determinant term costs enough to be left out of most leapfrog steps.
_MANY_SITES = 48
# In whitened coordinates a float32 force is off by about 2e-7 over the conditioning.
_WELL_CONDITIONED = 1e-5
_SUSPICIOUSLY_LONG = 5
_STARTS = 4


class Propagated(Model[PropagatedTarget]):
    name = "propagated"
    version = 1
    stored_types: ClassVar[Mapping[str, type]] = {
        "target": PropagatedTarget,
        "fragments": Fragments,
        "flows": Flows,
        "incidence": Incidence,
    }

    def build_target(self) -> PropagatedTarget:
        problem = self.problem
        return propagated_target(problem.digest, problem.denoised, problem.prior, problem.settings)

    def start(self, chains: int, rng: np.random.Generator) -> Start:
        return find_start(self.target, self.problem.prior, chains, rng)

    def hints(self) -> Hints:
        target, sites = self.target, len(self.target.sites.sites)
        split = target.fragments is not None and sites > _MANY_SITES
        return Hints(
            sampler="hmc",
            costly_chunks=True,
            scratch=len(target.variance) * sites**2,
            split=split,
            float32_forces=split and target.conditioning() > _WELL_CONDITIONED,
        )

    def uncertainty(self, sample: PosteriorSample | None = None) -> Uncertainty | None:
        """The curvature is taken where the chains start, and only a small digest's in full."""
        if sample is not None:
            return from_draws(sample.factors, self.problem)
        if self.target.dim > DENSE_LIMIT:
            return None
        rng = np.random.default_rng(0)
        points = self.start(_STARTS, rng).frame.unwhiten(rng.standard_normal((NORMAL_DRAWS, self.target.dim)))
        return from_draws(self.target.values(points, rng), self.problem)

    def time_courses(self, scale: Calibration, sample: PosteriorSample) -> Iterator[AmountCourse]:
        data = self.problem.denoised
        for digestion, start, start_error in zip(data.samples, data.start, data.start_error, strict=True):
            slope, injection = scale.slope(start), data.noise.injection / len(digestion.distinct) ** 0.5
            for index, signals in zip(digestion.kinetics, digestion.signals, strict=True):
                kinetic = self.problem.digest.kinetics[index]
                signals = signals[:, np.searchsorted(digestion.times, kinetic.times)]
                variance = data.noise.variance(signals)[1:]
                noise = np.sqrt(variance + np.nan_to_num(variance[:, :1]))
                noise[:, 0] = 0
                shared = np.hypot(start_error, injection) if data.measured.any() else injection
                gained = signals[1:] - np.nan_to_num(signals[1:, :1])
                yield AmountCourse(kinetic, gained / slope, noise / slope, float(shared))

    def warnings(self, sample: PosteriorSample) -> Iterator[str]:
        problem = self.problem
        shortest = min(map(len, problem.digest.sequences))
        if problem.settings.undetected and shortest >= _SUSPICIOUSLY_LONG:
            yield (
                f"No product is shorter than {shortest} residues, so shorter ones may have gone undetected. "
                "The model allows for them, but in such digests the abundant products miss their intervals "
                "more often than one time in ten. Titrating one or two of them would show it."
            )
