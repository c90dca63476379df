"""The `gaussian` and `asymmetric` likelihoods, and the regression that any noise-free digest comes to."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

import numpy as np
from qpub_kernels.whitening import Frame

from qpub_jax.digest.reference import gains, starting_signals
from qpub_jax.errors import InputError
from qpub_jax.model.base import AmountCourse, Approximation, Hints, Model, PosteriorSample, Start
from qpub_jax.model.calibration import Calibration
from qpub_jax.model.published.centre import linear_target
from qpub_jax.model.published.steps import Steps
from qpub_jax.model.published.target import LinearTarget, Reduced
from qpub_jax.model.search import DENSE_LIMIT, evaluate

# Where NUTS overtakes DREAM on the thesis's model, and a more cautious limit for its variants.
_DREAM_ON_THESIS_MODEL, _DREAM_DIMENSIONS = 50, 32
_CHEAP_DIMENSIONS = 64


class Published(Model[LinearTarget]):
    name = "published"
    version = 1
    stored_types: ClassVar[Mapping[str, type]] = {"target": LinearTarget, "reduced": Reduced, "steps": Steps}
    allows_for_noise = False

    def build_target(self) -> LinearTarget:
        problem = self.problem
        if not problem.suits_regression:
            raise InputError(
                f"With a standard's own titration, the {self.likelihood} likelihood needs substrate.loaded."
            )
        return linear_target(
            problem.steps, problem.regression, problem.centre, problem.prior, problem.settings
        )

    def start(self, chains: int, rng: np.random.Generator) -> Start:
        return Start(self._frame, self.target.dispersed(chains, rng))

    def approximation(self) -> Approximation:
        return Approximation(self._frame, lambda points: evaluate(self.target, points)[0])

    @property
    def _frame(self) -> Frame:
        """The target is centred and whitened already."""
        dim = self.target.dim
        return Frame(np.zeros(dim), np.eye(dim) if dim <= DENSE_LIMIT else np.ones(dim))

    def hints(self) -> Hints:
        target = self.target
        as_in_thesis = isinstance(target.misfit, Reduced) and target.prior.uniform is None
        most = _DREAM_ON_THESIS_MODEL if as_in_thesis else _DREAM_DIMENSIONS
        # Gradients are no help against the hard bounds of a null space.
        return Hints(
            sampler="dream" if target.pinned is not None or target.dim <= most else "nuts",
            cheap=target.dim <= _CHEAP_DIMENSIONS,
            needs_float64=self.problem.centre.exact,
        )

    def time_courses(self, scale: Calibration, sample: PosteriorSample) -> Iterator[AmountCourse]:
        """With a titration all kinetics share its mean rescaled slope, as in R QPuB."""
        starts = starting_signals(self.problem.digest)
        for kinetic, start in zip(self.problem.digest.kinetics, starts, strict=True):
            gained = gains(kinetic) / scale.slope(starts.mean() if scale.line else start)
            yield AmountCourse(kinetic, gained, np.zeros_like(gained), 0.0)

    def balance_signals(self, sample: PosteriorSample) -> np.ndarray:
        return self.problem.denoised.raw_gained

    @property
    def knows_unit(self) -> bool:
        """Given factors and a remaining fraction have different units, and no parameter relates them."""
        source = self.problem.digest.substrate_source
        return source == "signal" or (source == "remaining" and not self.problem.prior.anchored)

    def warnings(self, sample: PosteriorSample) -> Iterator[str]:
        if not self.problem.noise_free:
            yield (
                f"The {self.likelihood} likelihood takes the signals as exact. With noise its factors are "
                "biased and its intervals too narrow; the default `model.likelihood` allows for the noise."
            )
