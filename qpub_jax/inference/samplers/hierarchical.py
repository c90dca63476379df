"""The warm-up of HMC for a model of very many coordinates, most of which the data leave to their prior."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from qpub_kernels import centring, hmc
from qpub_kernels.chunk import Trace

from qpub_jax.inference.samplers.base import Population
from qpub_jax.inference.samplers.hamiltonian import Hmc
from qpub_jax.model.base import Model, Start, Target

# The time between two states that the warm-up sees, in each round. The last only settles the step size.
_ROUNDS = (0.15, 0.3, 0.4, 1.0)
# Each round begins with a new frame, and from this step size. A step that is too long shrinks fast.
_FIRST_STEP, _GAIN = 0.15, 0.4
# In standard deviations: the length of a trajectory, and the time in which the momentum fades.
_DURATION, _FIRST_MEMORY, _MEMORY = 2.0, 1.5, 6.0
# A rejection turns the lasting momentum round, so it costs more than in plain HMC.
_ACCEPTANCE = 0.9
# A dense block needs this many gradients for each of its rows. Further coordinates are only centred.
_GRADIENTS_PER_ROW, _MOST_ROWS, _CENTRED_SHARE = 4, 512, 0.1


class HierarchicalHmc(Hmc):
    stored_types: ClassVar[Mapping[str, type]] = {
        "frame": centring.CentredFrame,
        "hierarchy": centring.Hierarchy,
    }

    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population:
        assert start.hierarchy is not None
        plan = self.plan
        dense = min(
            plan.chains * plan.draws * plan.detail // _GRADIENTS_PER_ROW, _MOST_ROWS, model.target.dim
        )
        frame = centring.uncentred(
            start.frame, start.hierarchy, dense, max(int(_CENTRED_SHARE * model.target.dim), dense)
        )
        state = hmc.init(self._grouped(start.positions), _FIRST_STEP, _GAIN)
        return Population(frame, state, self._parameters(_ROUNDS[0], _FIRST_MEMORY), plan.detail)

    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        old, state = population.frame, population.state
        if rounds == len(_ROUNDS):
            step = float(np.exp(np.median(state.log_step)))
            parameters = self._parameters(_DURATION, _MEMORY)
            return Population(old, hmc.init(state.position, step, 0), parameters, 1, warm=True)
        positions, gradients = self._settled(trace, rounds)
        points = old.unwhiten(positions)
        frame = centring.fit(old, points, old.unwhiten_gradient(points, gradients))
        state = hmc.init(frame.whiten(old.unwhiten(state.position)), _FIRST_STEP, _GAIN)
        thin = self.plan.detail if rounds + 1 < len(_ROUNDS) else 1
        return Population(frame, state, self._parameters(_ROUNDS[rounds], _FIRST_MEMORY), thin)

    def _parameters(self, duration: float, memory: float) -> hmc.HmcParameters:
        own = self.settings.hmc
        values = (
            own.acceptance or _ACCEPTANCE,
            duration,
            np.int32(own.max_steps),
            np.exp(-duration / memory),
            self._chances,
        )
        return hmc.HmcParameters._make(map(np.asarray, values))
