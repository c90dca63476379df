"""Settings of the model, the sampler and the stopping rule."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from qpub_jax.config.section import Section

Probability = Annotated[float, Field(ge=0, le=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]


class ModelSettings(Section):
    likelihood: Literal["auto", "flow", "propagated", "gaussian", "asymmetric"] = "auto"
    """`flow` models the whole digest, undetected peptides included. `propagated` carries the signals' noise
    through the balance of the detected ones. `auto` chooses between the two. `gaussian` is the thesis's model
    and `asymmetric` the R package's."""
    prior: Literal["hierarchical", "uniform", "log-uniform"] | None = None
    """By default `uniform` with `gaussian` and `asymmetric`, and otherwise `hierarchical`."""
    lower: PositiveFloat = 1e-4
    """The lower bound of every factor."""
    upper: PositiveFloat = 1e4
    """The upper bound of every factor."""
    prior_run: Path | None = None
    """A finished run of the same substrate and instrument, on other data. Its posterior becomes the prior."""
    leave_out_time: float | None = None
    """Fit without this time point, and check how well the factors predict its balance."""
    leave_out_replicate: str | None = None
    """The same for one kinetic, named as `condition/replicate`."""
    undetected: bool = True
    """Allow for peptides that were formed but not detected. `false` needs the `propagated` likelihood."""
    comparisons: list[tuple[NonNegativeInt, NonNegativeInt]] | None = None
    """`gaussian` and `asymmetric` only: pairs of time indices, from 0. By default successive times."""
    positions: Literal["covered", "shortest"] = "covered"
    """Balance every position that a product covers, or only the shortest product's (exopeptidases)."""
    sigma_lower: PositiveFloat = 1e-20
    """`gaussian` and `asymmetric` only: the lower bound of the residual sd, the substrate being about 100."""
    sigma_upper: PositiveFloat = 1e4
    """The upper bound of the residual sd."""
    scale_products: bool = False
    """Apply the bounds to factors of signals scaled to match the substrate's, as R QPuB's `scaleprod`."""
    normalised: bool = True
    """`asymmetric` only: `false` gives R QPuB's form of the density."""

    @model_validator(mode="after")
    def _bounds_are_ordered(self) -> Self:
        for low, high in (("lower", "upper"), ("sigma_lower", "sigma_upper")):
            if getattr(self, low) >= getattr(self, high):
                raise ValueError(
                    f"{low} ({getattr(self, low):g}) must be below {high} ({getattr(self, high):g})"
                )
        return self

    @property
    def chosen_prior(self) -> Literal["hierarchical", "uniform", "log-uniform"]:
        return self.prior or ("uniform" if self.likelihood in ("gaussian", "asymmetric") else "hierarchical")


class DreamSettings(Section):
    snooker: Probability = 0.05
    """The share of snooker moves."""
    unit_jump: Probability = 0.1
    """The share of parallel-direction moves that jump the whole difference."""
    independence: Probability | None = None
    """The share of jumps drawn from a distribution fitted to the archive. By default the warm-up chooses."""
    crossovers: Annotated[int, Field(ge=1, le=20)] = 3
    """The number of crossover rates whose probabilities adapt. 1 moves all coordinates at once."""
    tries: Annotated[int, Field(ge=1, le=64)] = 1
    """Candidates per parallel-direction move (multi-try Metropolis)."""
    stretch: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """Each coordinate of a jump is stretched by up to this fraction."""
    jitter: NonNegativeFloat = 1e-6
    """Noise added to a jump, in units of the curvature's standard deviation."""


class HmcSettings(Section):
    acceptance: Fraction | None = None
    """The acceptance rate that the step size aims at. By default 0.9 for `flow`, and otherwise 0.8."""
    max_steps: Annotated[int, Field(ge=1, le=65536)] = 256
    """The most leapfrog steps in a trajectory."""


class NutsSettings(Section):
    acceptance: Fraction = 0.8
    """The acceptance rate that the step size aims at."""
    max_depth: Annotated[int, Field(ge=1, le=15)] = 7
    """A trajectory has at most 2 to this power steps."""


class AmSettings(Section):
    acceptance: Fraction = 0.234
    """The acceptance rate that the global scale aims at."""
    decay: Annotated[float, Field(gt=0, le=1)] = 0.5
    """Adaptation at step n has the weight n to the minus this power."""


class SamplerSettings(Section):
    name: Literal["auto", "dream", "hmc", "nuts", "am", "laplace"] = "auto"
    """`auto` chooses by the model and the number of parameters. `laplace` is a fast normal approximation."""
    chains: Annotated[int, Field(ge=2, le=65536)] | None = None
    """By default as many as suit the sampler, the device and its memory."""
    device: Literal["auto", "cpu", "gpu"] = "auto"
    """`auto` takes the GPUs if JAX sees any. Asking for an absent GPU is an error."""
    precision: Literal["float64", "float32"] = "float64"
    """`float32` is refused where it cannot reproduce the density."""
    dream: DreamSettings = DreamSettings()
    hmc: HmcSettings = HmcSettings()
    nuts: NutsSettings = NutsSettings()
    am: AmSettings = AmSettings()


class StopSettings(Section):
    rule: Literal["rhat", "mess"] = "rhat"
    """`rhat` stops on `rhat` and `ess`. `mess` also asks for R QPuB's multivariate effective sample size."""
    rhat: Annotated[float, Field(gt=1)] = 1.01
    """The largest rank-normalised split R-hat allowed."""
    ess: PositiveFloat = 400
    """The smallest bulk and tail effective sample size allowed."""
    max_seconds: PositiveFloat = 3600
    """Stop after this long, converged or not. `qpub resume` gets the same time again."""
    max_draws: PositiveInt | None = None
    """Stop after about this many saved draws per chain, converged or not."""
    alpha: Fraction = 0.05
    """`mess` only: one minus the confidence level."""
    tolerance: Fraction = 0.05
    """`mess` only: the Monte Carlo error allowed, relative to the posterior's width."""
