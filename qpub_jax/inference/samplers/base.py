"""What the run's loop asks of a sampler."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from qpub_kernels.chunk import Trace

from qpub_jax.config.inference import SamplerSettings
from qpub_jax.inference.plan import Plan
from qpub_jax.model.base import Model, Start, Target

Kernel = Callable[..., tuple[Any, Any]]


class Population(NamedTuple):
    """All that the next chunk depends on."""

    frame: Any
    """A `Frame`, or for `hmc` a `LogSqrtFrame`."""
    state: Any
    parameters: Any
    thin: int
    warm: bool = False


@dataclass(frozen=True)
class Sampler(ABC):
    stored_types: ClassVar[Mapping[str, type]]
    """Its kernel's records, by the tag that a checkpoint stores."""

    exact: ClassVar[bool] = True
    """Otherwise its draws only approximate the posterior, however many there are."""

    plan: Plan
    settings: SamplerSettings

    @staticmethod
    @abstractmethod
    def kernel(plan: Plan) -> Kernel:
        """Depends on the plan alone, so that runs with other settings share its compilation."""

    @abstractmethod
    def no_info(self) -> Any: ...

    @abstractmethod
    def begin(self, model: Model[Target], start: Start, rng: np.random.Generator) -> Population: ...

    @abstractmethod
    def adapt(self, population: Population, trace: Trace, info: Any, rounds: int) -> Population:
        """After a chunk of warm-up. The trace's axes are chain and draw."""

    @abstractmethod
    def describe(self, info: Any, steps: int) -> dict[str, float]: ...

    def _grouped(self, per_chain: np.ndarray) -> Any:
        return per_chain.reshape(self.plan.groups, self.plan.group_size, *per_chain.shape[1:])

    def _unevaluated(self) -> Any:
        """A random walk accepts its first proposal from here, so no second program has to be compiled."""
        return self._grouped(np.full(self.plan.chains, -np.inf))
