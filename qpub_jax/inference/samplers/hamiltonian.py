"""The warm-up of HMC and of NUTS: a fixed number of rounds, each with better coordinates than the last."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from qpub_kernels import hmc, log_sqrt, nuts, whitening
from qpub_kernels.chunk import Trace

from qpub_jax.inference.plan import Plan
from qpub_jax.inference.samplers.base import Kernel, Population, Sampler
from qpub_jax.model.base import Model, Start, Target
from qpub_jax.model.search import DENSE_LIMIT, DIAGONAL_POWER, evaluate

# One entry for each round. The last only settles the step size.
_NUTS_THINNING = (1, 1, 2, 1)
# Trajectories for each draw, and their length as a share of a kept one's. Short ones give the many gradients
# that a dense metric needs.
_HMC_ROUNDS = ((4, 0.2), (4, 0.3), (4, 0.4), (1, 0.6))
# Where gradients are costly, half the warm-up is worth the twentieth that it takes from the kept draws' rate.
_COSTLY_ROUNDS = ((4, 0.15), (4, 0.15), (4, 0.2), (1, 0.5))
_FIRST_STEP, _FIRST_GAIN, _GAIN = 0.02, 0.6, 0.3
_DURATION_RANGE = (1.5, 2.7)
# The time in which the momentum fades: at first, at most, and for each standard deviation to be crossed.
_FIRST_MEMORY, _LONGEST_MEMORY, _MEMORY = 2.0, 8.0, 1.4
_ACCEPTANCE, _CHANCES = 0.8, 3
# The fragments mix fast. Slowed, they feel less of the error from the log-determinant term's rare kicks.
_FRAGMENT_SPEED = 0.4


class _Hamiltonian(Sampler):
    def describe(self, info: Any, steps: int) -> dict[str, float]:
        total = steps * self.plan.chains
        return {
            "acceptance": float(info.acceptance / total),
            "divergent": float(info.divergences / total),
            "gradients_per_draw": float(info.gradients / total),
        }

    def _settled(self, trace: Trace, rounds: int) -> tuple[np.ndarray, np.ndarray]:
        """All chains' positions and gradients, without their first approach."""
        late = slice(trace.position.shape[1] // 2 if rounds == 1 else 0, None)
        positions, gradients = (np.asarray(field)[:, late] for field in (trace.position, trace.gradient))
        return np.concatenate(positions), np.concatenate(gradients)


class Hmc(_Hamiltonian):
    stored_types: ClassVar[Mapping[str, type]] = {
        "state": hmc.HmcState,
        "parameters": hmc.HmcParameters,
        "info": hmc.HmcInfo,
    }

    @staticmethod
    def kernel(plan: Plan) -> Kernel:
        return hmc.step

    @property
    def _rounds(self) -> tuple[tuple[int, float], ...]:
        return _COSTLY_ROUNDS if self.plan.substeps > 1 else _HMC_ROUNDS

    @property
    def _chances(self) -> np.int32:
        """Chains in lockstep would all wait for one that takes another chance."""
        return np.int32(_CHANCES if self.plan.group_size == 1 else 1)

    def no_info(self) -> Any:
        return hmc.HmcInfo._make(np.zeros(3))

    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population:
        frame = log_sqrt.from_affine(start.frame, start.logarithms, min(model.target.dim, DENSE_LIMIT))
        own = self.settings.hmc
        parameters = hmc.HmcParameters(
            own.acceptance or _ACCEPTANCE, 0.0, np.int32(own.max_steps), 0.0, self._chances
        )
        state = hmc.init(self._grouped(start.positions), _FIRST_STEP, _FIRST_GAIN)
        thin, share = self._rounds[0]
        return Population(frame, state, _shortened(_with_memory(parameters, _FIRST_MEMORY), share), thin)

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        old, state = population.frame, population.state
        step = float(np.exp(np.median(state.log_step)))
        if rounds == len(self._rounds):
            parameters = _shortened(population.parameters, 1 / self._rounds[-1][1])
            return Population(old, hmc.init(state.position, step, 0), parameters, 1, warm=True)
        positions, gradients = self._settled(trace, rounds)
        points = old.unwhiten(positions)
        gradients = old.unwhiten_gradient(points, gradients)
        speed = _FRAGMENT_SPEED if self.plan.substeps > 1 else 1
        frame = log_sqrt.fit(points, gradients, len(old.knee), len(old.block.centre), speed)
        # The momentum should last across the widest direction that the whitening leaves.
        memory = min(_MEMORY * _widest(frame.whiten(points[:: self.plan.detail])), _LONGEST_MEMORY)
        thin, share = self._rounds[rounds]
        state = hmc.init(frame.whiten(old.unwhiten(state.position)), step, _GAIN)
        return Population(frame, state, _shortened(_with_memory(population.parameters, memory), share), thin)


def _with_memory(parameters: hmc.HmcParameters, memory: float) -> hmc.HmcParameters:
    duration = np.clip(memory / 3, *_DURATION_RANGE)
    return parameters._replace(duration=duration, persistence=np.exp(-duration / memory))


def _shortened(parameters: hmc.HmcParameters, share: float) -> hmc.HmcParameters:
    """The momentum lasts as long as before."""
    shorter = parameters._replace(
        duration=share * parameters.duration, persistence=parameters.persistence**share
    )
    return hmc.HmcParameters._make(map(np.asarray, shorter))


def _widest(points: np.ndarray) -> float:
    """The largest standard deviation in any direction."""
    return float(np.linalg.norm(points - points.mean(axis=0), 2) / np.sqrt(len(points)))


class Nuts(_Hamiltonian):
    stored_types: ClassVar[Mapping[str, type]] = {
        "state": nuts.NutsState,
        "parameters": nuts.NutsParameters,
        "info": nuts.NutsInfo,
    }

    @staticmethod
    def kernel(plan: Plan) -> Kernel:
        return nuts.build_kernel(plan.max_depth)

    def no_info(self) -> Any:
        return nuts.NutsInfo._make(np.zeros(3))

    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population:
        logdensity, gradient = evaluate(model.target, start.frame.unwhiten(start.positions))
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
        draws, gradients = self._settled(trace, rounds)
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
