"""Each kernel's start and warm-up, on the host. A state's arrays lead with the axes group and chain."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from qpub_kernels import adaptive_metropolis as am
from qpub_kernels import dream, dream_tuning, nuts, whitening
from qpub_kernels.chunk import Trace
from qpub_kernels.diagnostics import quick_mixing
from qpub_kernels.whitening import Frame

from qpub_jax.config.inference import SamplerSettings
from qpub_jax.inference.mode import DIAGONAL_POWER, Start, evaluate
from qpub_jax.inference.plan import Plan
from qpub_jax.model.problem import Target

# Random walks are thinned until a saved draw is worth this much of an independent one.
_WORTH = 0.3
_FEWEST_ROUNDS, _MOST_ROUNDS = 3, 24
_NUTS_THINNING = (1, 1, 2, 1)


class Population(NamedTuple):
    """All that the next chunk depends on."""

    frame: Frame
    state: Any
    parameters: Any
    thin: int
    warm: bool = False


class Sampler(Protocol):
    def no_info(self) -> Any: ...

    def begin(self, target: Target, start: Start, rng: np.random.Generator) -> Population: ...

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        """After a chunk of warm-up. The trace's axes are chain and draw."""

    def describe(self, info: Any, steps: int) -> dict[str, float]: ...


def kernel_for(plan: Plan) -> Callable[..., tuple[Any, Any]]:
    if plan.sampler == "nuts":
        return nuts.build_kernel(plan.max_depth)
    return dream.build_kernel(plan.tries) if plan.sampler == "dream" else am.build_kernel()


def sampler_for(plan: Plan, settings: SamplerSettings) -> Sampler:
    kinds: dict[str, Callable[[Plan, SamplerSettings], Sampler]] = {"dream": _Dream, "am": _Am, "nuts": _Nuts}
    return kinds[plan.sampler](plan, settings)


@dataclass(frozen=True)
class _Base:
    plan: Plan
    settings: SamplerSettings

    def _grouped(self, per_chain: np.ndarray) -> Any:
        return per_chain.reshape(self.plan.groups, self.plan.group_size, *per_chain.shape[1:])

    def _unevaluated(self) -> Any:
        """A random walk accepts its first proposal from here, so no second program has to be compiled."""
        return self._grouped(np.full(self.plan.chains, -np.inf))

    def _thinning(self, thin: int, trace: Trace, rounds: int) -> tuple[int, bool, float]:
        """The next thinning, whether the warm-up is over, and the trace's typical effective size."""
        _, ess = quick_mixing(np.dstack([trace.position, np.nan_to_num(trace.logdensity, neginf=-1e300)]))
        worth = ess.min() / trace.logdensity.size
        warm = (rounds >= _FEWEST_ROUNDS and worth > _WORTH / 2) or rounds >= _MOST_ROUNDS
        if thin == self.plan.largest_thin:
            warm |= rounds >= _MOST_ROUNDS / 2
        growth = np.clip(_WORTH / max(worth, 1e-3), 0.5, 2.5)
        return (
            int(np.clip(np.ceil(thin * growth), 1, self.plan.largest_thin)),
            bool(warm),
            float(np.median(ess)),
        )


class _Dream(_Base):
    def no_info(self) -> Any:
        return dream.DreamInfo._make(np.zeros((3, 4 * self.settings.dream.crossovers)))

    @property
    def _mixture(self) -> dream_tuning.Mixture:
        return dream_tuning.Mixture(**self.settings.dream.model_dump(exclude={"tries"}))

    def begin(self, target: Target, start: Start, rng: np.random.Generator) -> Population:
        archive = rng.standard_normal((self.plan.chains * self.plan.draws, target.dim))
        state = dream.DreamState(self._grouped(start.positions), self._unevaluated())
        thin = min(max(target.dim // 4, 2), self.plan.largest_thin)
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


class _Am(_Base):
    def no_info(self) -> Any:
        return am.AmInfo._make(np.zeros(1))

    def begin(self, target: Target, start: Start, rng: np.random.Generator) -> Population:
        groups, dim = self.plan.groups, target.dim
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


class _Nuts(_Base):
    def no_info(self) -> Any:
        return nuts.NutsInfo._make(np.zeros(3))

    def begin(self, target: Target, start: Start, rng: np.random.Generator) -> Population:
        logdensity, gradient = evaluate(target, start.frame.unwhiten(start.positions))
        ones = np.ones(self.plan.chains)
        fields = (
            start.positions,
            logdensity,
            start.frame.whiten_gradient(gradient),
            np.log(0.03 * ones),
            ones,
        )
        parameters = nuts.NutsParameters._make([np.asarray(self.settings.nuts.acceptance)])
        return Population(
            start.frame, nuts.NutsState._make(map(self._grouped, fields)), parameters, _NUTS_THINNING[0]
        )

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        frame, state = population.frame, population.state
        log_step = np.full_like(state.log_step, np.median(state.log_step))
        if rounds == len(_NUTS_THINNING):
            return population._replace(
                state=state._replace(log_step=log_step, gain=0 * state.gain), thin=1, warm=True
            )
        late = slice(self.plan.draws // 2 if rounds == 1 else 0, None)
        draws, gradients = (
            np.concatenate(np.asarray(field)[:, late]) for field in (trace.position, trace.gradient)
        )
        inner = whitening.fit(draws, gradients, len(draws), dense=frame.scale.ndim == 2)
        if frame.scale.ndim == 1:
            inner = inner._replace(scale=(frame.scale * inner.scale) ** DIAGONAL_POWER / frame.scale)
        state = state._replace(
            position=inner.whiten(state.position),
            gradient=inner.whiten_gradient(state.gradient),
            log_step=log_step,
            gain=np.ones_like(state.gain),
        )
        return population._replace(frame=frame.then(inner), state=state, thin=_NUTS_THINNING[rounds])

    def describe(self, info: Any, steps: int) -> dict[str, float]:
        total = steps * self.plan.chains
        return {
            "acceptance": float(info.acceptance / total),
            "divergent": float(info.divergences / total),
            "gradients_per_draw": float(info.gradients / total),
        }
