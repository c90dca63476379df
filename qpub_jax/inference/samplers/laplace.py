"""Draws from a model's normal approximation. They need no warm-up."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from qpub_kernels import laplace
from qpub_kernels.chunk import Trace

from qpub_jax.inference.plan import Plan
from qpub_jax.inference.samplers.base import Kernel, Population, Sampler
from qpub_jax.model.base import Model, Start, Target

_CHECKED_DRAWS = 400


class Laplace(Sampler):
    exact = False
    stored_types: ClassVar[Mapping[str, type]] = {
        "state": laplace.LaplaceState,
        "check": laplace.LaplaceCheck,
    }

    @staticmethod
    def kernel(plan: Plan) -> Kernel:
        return laplace.step

    def no_info(self) -> Any:
        return laplace.LaplaceCheck(np.zeros(()))

    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population:
        frame, logdensity = model.approximation()
        positions = rng.standard_normal((_CHECKED_DRAWS, model.target.dim))
        points, log_jacobian = frame.with_jacobian(positions)
        log_ratios = logdensity(points) + log_jacobian + np.sum(positions**2, axis=1) / 2
        state = laplace.LaplaceState(self._grouped(start.positions), self._unevaluated())
        return Population(
            frame, state, laplace.LaplaceCheck(np.asarray(laplace.pareto_k(log_ratios))), 1, True
        )

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        return population

    def describe(self, info: Any, steps: int) -> dict[str, float]:
        return {"pareto_k": float(info.pareto_k / (steps * self.plan.chains))}
