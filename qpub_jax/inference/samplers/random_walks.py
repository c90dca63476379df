"""The warm-up of DREAM and of adaptive Metropolis, which also finds how far to thin their draws."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from qpub_kernels import adaptive_metropolis as am
from qpub_kernels import dream, dream_tuning, whitening
from qpub_kernels.chunk import Trace
from qpub_kernels.diagnostics import quick_ess

from qpub_jax.inference.plan import Plan
from qpub_jax.inference.samplers.base import Kernel, Population, Sampler
from qpub_jax.model.base import Model, Start, Target

# Random walks are thinned until a saved draw is worth this much of an independent one.
_WORTH = 0.3
# Saving and diagnosing a draw costs as much as a few cheap steps.
_LEAST_THIN = 4
_MOST_ROUNDS = 24


class _RandomWalk(Sampler):
    _fewest_rounds: ClassVar[int]

    def _thinning(self, thin: int, trace: Trace, rounds: int) -> tuple[int, bool, float]:
        """The next thinning, whether the warm-up is over, and the trace's typical effective size."""
        ess = quick_ess(np.dstack([trace.position, np.nan_to_num(trace.logdensity, neginf=-1e300)]))
        worth = ess.min() / trace.logdensity.size
        warm = (rounds >= self._fewest_rounds and worth > _WORTH / 2) or rounds >= _MOST_ROUNDS
        if thin == self.plan.largest_thin:
            warm |= rounds >= _MOST_ROUNDS / 2
        # The first round mixes poorly whatever the thinning, since nothing is tuned yet.
        growth = np.clip(_WORTH / max(worth, 1e-3), 0.5, 2.5 if rounds > 1 else 1)
        thin = int(np.clip(np.ceil(thin * growth), _LEAST_THIN if warm else 1, self.plan.largest_thin))
        return thin, bool(warm), float(np.median(ess))


class Dream(_RandomWalk):
    stored_types: ClassVar[Mapping[str, type]] = {
        "state": dream.DreamState,
        "parameters": dream.DreamParameters,
        "info": dream.DreamInfo,
    }
    _fewest_rounds = 2

    @staticmethod
    def kernel(plan: Plan) -> Kernel:
        return dream.build_kernel(plan.tries)

    def no_info(self) -> Any:
        return dream.DreamInfo._make(np.zeros((3, 4 * self.settings.dream.crossovers)))

    @property
    def _mixture(self) -> dream_tuning.Mixture:
        return dream_tuning.Mixture(**self.settings.dream.model_dump(exclude={"tries"}))

    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population:
        archive = rng.standard_normal((self.plan.chains * self.plan.draws, model.target.dim))
        turn: Any = np.zeros(self.plan.groups)
        state = dream.DreamState(self._grouped(start.positions), self._unevaluated(), turn)
        thin = min(max(model.target.dim // 8, 2), self.plan.largest_thin)
        return Population(start.frame, state, dream_tuning.initial(archive, self._mixture), thin)

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        thin, warm, effective = self._thinning(population.thin, trace, rounds)
        draws = np.asarray(trace.position)
        if rounds == 1:
            draws = np.repeat(draws[:, self.plan.draws // 2 :], 2, axis=1)
        draws = draws.reshape(-1, draws.shape[2])
        inner = whitening.fit(draws, None, effective, dense=population.frame.scale.ndim == 2)
        return Population(
            population.frame.then(inner),
            population.state._replace(position=inner.whiten(population.state.position)),
            dream_tuning.retune(population.parameters, info, inner.whiten(draws), self._mixture),
            thin,
            warm,
        )

    def describe(self, info: Any, steps: int) -> dict[str, float]:
        return {"acceptance": float(info.accepted.sum() / info.proposed.sum())}


class Am(_RandomWalk):
    stored_types: ClassVar[Mapping[str, type]] = {
        "state": am.AmState,
        "parameters": am.AmParameters,
        "info": am.AmInfo,
    }
    _fewest_rounds = 3

    @staticmethod
    def kernel(plan: Plan) -> Kernel:
        return am.build_kernel()

    def no_info(self) -> Any:
        return am.AmInfo._make(np.zeros(1))

    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population:
        groups, dim = self.plan.groups, model.target.dim
        state = am.AmState._make(
            (
                self._grouped(start.positions),
                self._unevaluated(),
                *(np.stack([np.asarray(field, float)] * groups) for field in am.first_proposal(dim)),
            )
        )
        parameters = am.AmParameters._make(
            map(np.asarray, (self.settings.am.acceptance, self.settings.am.decay, True))
        )
        return Population(start.frame, state, parameters, min(dim, self.plan.largest_thin))

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        thin, warm, _ = self._thinning(population.thin, trace, rounds)
        parameters = population.parameters._replace(adapting=np.asarray(not warm))
        return population._replace(parameters=parameters, thin=thin, warm=warm)

    def describe(self, info: Any, steps: int) -> dict[str, float]:
        return {"acceptance": float(info.acceptance / (steps * self.plan.groups))}
