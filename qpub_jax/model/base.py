"""What a model provides. The layers above use only this, and never ask which model they have."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from qpub_kernels.centring import Hierarchy
from qpub_kernels.whitening import Frame

from qpub_jax.config.reading import SubstrateSettings
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.errors import InputError
from qpub_jax.model.calibration import Calibration
from qpub_jax.model.problem import Problem
from qpub_jax.model.uncertainty import Uncertainty

QUANTILES = (0.5, 0.05, 0.95)
"""Every table's `median`, `q05` and `q95`."""


class Target(Protocol):
    """A posterior density, as a named tuple of arrays.

    It reaches compiled code as an argument, so one compilation serves every digest of its shape.
    """

    @property
    def dim(self) -> int:
        """The length of a position."""

    @property
    def nuisance(self) -> tuple[str, ...]:
        """The names of what `values` gives after the factors. `unit` is the substrate's own factor."""

    def logdensity(self, position: Float[Array, " dim"]) -> Float[Array, ""]:
        """Up to a constant, at a position without bounds. It runs under `jit`, `grad` and `vmap`."""

    def values(
        self, positions: Float[np.ndarray, "draw dim"], rng: np.random.Generator
    ) -> Float[np.ndarray, "draw parameter"]:
        """Every product's factor, then the `nuisance` parameters. It runs on the host.

        `rng` draws whatever the density has integrated out.
        """


class Start(NamedTuple):
    """Where the chains begin, and the transforms that the warm-up may refine."""

    frame: Frame
    """The first whitening: dense up to `search.DENSE_LIMIT` dimensions, and diagonal beyond."""
    positions: Float[np.ndarray, "chain dim"]
    """In the frame."""
    logarithms: int = 0
    """How many leading coordinates are logarithms of amounts, which suit the log-sqrt transform."""
    hierarchy: Hierarchy | None = None
    """Which coordinates are deviations over a spread. `near_normal` needs it, and a diagonal frame."""


class Approximation(NamedTuple):
    """A normal approximation of the posterior."""

    frame: Any
    """In it the approximation is a standard normal."""
    logdensity: Callable[[Float[np.ndarray, "point dim"]], Float[np.ndarray, " point"]]
    """The target's own, on the host, by which the approximation is checked."""


class Hints(NamedTuple):
    """How a target is best sampled. They change a run's speed, never its posterior."""

    sampler: str
    """What `sampler.name=auto` stands for."""
    cheap: bool = False
    """A step costs so little that a CPU can afford many chains."""
    costly_chunks: bool = False
    """A chunk of draws costs far more than a check of convergence."""
    scratch: int = 0
    """How many numbers one chain's gradient holds at once, besides the target's arrays."""
    split: bool = False
    """The target has methods `stiff` and `smooth` that add up to `logdensity`, and `smooth` is costly."""
    float32_forces: bool = False
    """The gradients of those two parts, or of a `near_normal` target, survive float32."""
    needs_float64: bool = False
    """The posterior is too narrow for float32."""
    near_normal: bool = False
    """Every coordinate has a standard normal prior, and the data change most of them little."""


class PosteriorSample(NamedTuple):
    """About 2,000 of a run's draws, as `Target.values` gave them."""

    factors: Float[np.ndarray, "draw product"]
    nuisance: Mapping[str, Float[np.ndarray, " draw"]]
    latent: Float[np.ndarray, "draw ..."] | None = None
    """A few hundred other draws, as `Model.latent` gave them."""


class AmountCourse(NamedTuple):
    """One kinetic's amounts if every factor were 1."""

    kinetic: Kinetic
    gained: Float[np.ndarray, "product time"]
    noise: Float[np.ndarray, "product time"]
    """The sd of `gained`; 0 under the models that take signals as exact."""
    scale_error: float
    """The relative sd that all products share: the starting signal's and the injection's."""
    ceiling: Float[np.ndarray, " product"] | None = None
    """The most that was loaded of each. With it the noise is log-normal, so that no amount is negative."""

    def amounts(
        self, factors: Float[np.ndarray, "product draw"], own: Any, shared: Any
    ) -> Float[np.ndarray, "product time draw"]:
        """`own` and `shared` are standard normal draws, for the noise and for the scale's error."""
        scaled = factors[:, None] * np.exp(self.scale_error * shared)
        if self.ceiling is None:
            return scaled * (self.gained[..., None] + self.noise[..., None] * own)
        spread = np.sqrt(np.log1p((self.noise / self.gained.clip(1e-300)) ** 2))
        amounts = scaled * self.gained[..., None] * np.exp(spread[..., None] * own)
        return np.minimum(amounts, self.ceiling[:, None, None])


T_co = TypeVar("T_co", bound=Target, covariant=True)


@dataclass(frozen=True, eq=False)
class Model(ABC, Generic[T_co]):
    """One model of one problem. docs/architecture.md shows how to add one.

    >>> model = choose_model(problem)
    >>> start = model.start(chains=4, rng=np.random.default_rng(0))
    >>> model.target.logdensity(start.frame.unwhiten(start.positions[0]))
    """

    name: ClassVar[str]
    """Stored in checkpoints, so it never changes."""
    version: ClassVar[int]
    """Raise it when a stored target would give another posterior. Older runs then report, but not extend."""
    stored_types: ClassVar[Mapping[str, type]]
    """The records within its target, by the tag that a checkpoint stores."""
    allows_for_noise: ClassVar[bool] = True
    """Otherwise its intervals ignore the errors of signals and titration, and statuses distrust them."""
    holds_undetected: ClassVar[bool] = False
    """Its undetected peptides close the balance, so mass that the products lack is no sign of a poor fit."""

    problem: Problem
    likelihood: str
    """The value of `model.likelihood` that gives this run again."""
    stored_target: T_co | None = None
    """From a checkpoint. A run that goes on must keep the target that it began with."""

    @staticmethod
    def corrected(digest: Digest, substrate: SubstrateSettings) -> Digest:
        """The digest that its `problem` is to hold, given the one that was read."""
        return digest

    @cached_property
    def target(self) -> T_co:
        return self.build_target() if self.stored_target is None else self.stored_target

    @abstractmethod
    def build_target(self) -> T_co:
        """With NumPy arrays. Raises `InputError` for data that the model cannot take."""

    @abstractmethod
    def start(self, chains: int, rng: np.random.Generator) -> Start:
        """Positions for `chains` chains, far enough apart that R-hat can fail."""

    @abstractmethod
    def hints(self) -> Hints: ...

    @abstractmethod
    def time_courses(self, scale: Calibration, sample: PosteriorSample) -> Iterator[AmountCourse]:
        """One for each kinetic, in any order, and in the unit of `scale`. Times a factor it is an amount."""

    def latent(self, positions: Float[np.ndarray, "draw dim"]) -> Float[np.ndarray, "draw ..."] | None:
        """Values that its tables need, but that are too many to diagnose or to keep at every draw."""
        return None

    def balance_signals(self, sample: PosteriorSample) -> Float[np.ndarray, "product column"]:
        """The signals whose balance is shown, in the columns and the unit of `problem.denoised`."""
        return self.problem.denoised.gained

    @property
    def knows_unit(self) -> bool:
        """Whether the factors can be related to the substrate's own, which absolute amounts need."""
        return self.problem.digest.substrate_source != "inferred"

    def approximation(self) -> Approximation:
        """For `sampler.name=laplace`."""
        raise InputError(
            f"The {self.likelihood} model has no normal approximation. Use model.likelihood=flow, or another "
            "sampler.name."
        )

    def in_numpyro(self) -> Callable[[], dict[str, Any]]:
        """The same posterior as a NumPyro model without arguments, for users to extend."""
        raise InputError("Only the flow model can be extended in NumPyro, and it needs signals with noise.")

    def uncertainty(self, sample: PosteriorSample | None = None) -> Uncertainty | None:
        """For the statuses and the titration planner: from `sample`, or for `qpub check` from the curvature.

        `None` leaves them to the linearised balance in `identifiability`.
        """
        return None

    def warnings(self, sample: PosteriorSample) -> Iterator[str]:
        """Sentences for the user about this model's limits on these data."""
        return iter(())

    def tables(self, scale: Calibration, sample: PosteriorSample) -> Mapping[str, pd.DataFrame]:
        """Further result tables, by file name."""
        return {}
