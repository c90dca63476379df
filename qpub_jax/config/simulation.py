"""Settings of a simulated digest."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt, model_validator

from qpub_jax.config.section import Section

Peptide = Annotated[str, Field(pattern="^[A-Z]+$")]
Share = Annotated[float, Field(ge=0, le=1)]
PartialShare = Annotated[float, Field(ge=0, lt=1)]
Feedback = Annotated[float, Field(lt=1)]


class ReactionSettings(Section):
    parent: Peptide | None = None
    """The peptide that is consumed: a product of another reaction, or by default the substrate."""
    products: Annotated[list[Peptide], Field(min_length=1)]
    """Everything that is released. Together they hold each residue of the parent equally often."""
    rate: NonNegativeFloat | list[NonNegativeFloat]
    """kcat·[E]/Km, per unit of time: one value, or one per condition."""
    km: PositiveFloat | None = None
    """The Michaelis constant, in the unit of `loaded`. Without it the reaction occupies no enzyme."""
    feedback: Feedback | list[Feedback] = 0.0
    """The rate is divided by 1 - feedback·(first product's amount)/`loaded`. One value, or one per
    condition."""


class InstrumentSettings(Section):
    gradient: Annotated[float, Field(ge=60, le=20_000)] = 600.0
    """The length of a run, in seconds."""
    scan_interval: Annotated[float, Field(ge=0.1, le=30)] = 1.5
    """The seconds between MS1 scans."""
    peak_width: Annotated[float, Field(ge=1, le=300)] = 9.0
    """The typical full width at half height of a chromatographic peak, in seconds."""
    time_shift: Annotated[float, Field(ge=0, le=300)] = 10.0
    """The standard deviation of a run's shift in retention time, in seconds."""
    mass_error: Annotated[float, Field(ge=0, le=100)] = 3.0
    """The standard deviation of a run's error in m/z, in ppm."""
    resolution: Annotated[float, Field(ge=1000)] = 60_000.0
    """Peaks closer than m/z over this merge into one centroid."""
    dynamic_range: Annotated[float, Field(ge=10, le=1e9)] = 1e5
    """The tallest peak of the digest over the detection limit."""
    noise_peaks: Annotated[int, Field(ge=0, le=20_000)] = 40
    """Random peaks near the detection limit in each MS1 scan."""
    fragmented: Share = 0.7
    """The chance that a clearly visible ion gets an MS/MS scan in a run."""


class SimulationSettings(Section):
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same seed and settings give the same digest."""
    substrate: Peptide | None = None
    """The substrate's sequence. By default a random one."""
    length: Annotated[int, Field(ge=6, le=2000)] | None = None
    """The length of a random substrate. By default 26, or more if `products` needs it."""
    products: Annotated[int, Field(ge=2, le=10_000)] = 30
    """The number of peptides that a random network forms, detected or not."""
    splicing: Share = 0.25
    """The share of the reactions tried for a random network that splice two pieces."""
    trimming: Share = 0.0
    """The share that remove one terminal residue. Free residues are never detected."""
    trimmed_end: Literal["N", "C", "both"] = "N"
    """The end that trimming shortens."""
    peptides: Annotated[list[Peptide], Field(min_length=1)] | None = None
    """Form these peptides of `substrate` instead of random ones. Other fragments stay undetected."""
    reactions: Annotated[list[ReactionSettings], Field(min_length=1)] | None = None
    """Run these reactions on `substrate` instead of a random network."""
    factors: dict[Peptide, PositiveFloat] = Field(default_factory=dict)
    """Conversion factors by sequence. The others are drawn at random."""
    factor_spread: NonNegativeFloat = 1.2
    """The standard deviation of the natural logarithm of the random factors."""
    conditions: PositiveInt = 3
    """The number of conditions. Each has its own rates."""
    samples: PositiveInt = 1
    """Biological replicates of each condition."""
    sample_spread: NonNegativeFloat = 0.15
    """The standard deviation of each log rate between the samples of a condition."""
    replicates: PositiveInt = 2
    """Technical replicates of each sample: the same amounts, measured again."""
    times: Annotated[tuple[NonNegativeFloat, ...], Field(min_length=2)] = (0, 0.5, 1, 1.5, 2, 3, 4)
    """Increasing times of measurement, from 0."""
    loaded: PositiveFloat = 200.0
    """The amount of substrate at the start, in pmol."""
    noise: NonNegativeFloat = 0.1
    """The coefficient of variation of a signal of median strength."""
    noise_exponent: Share = 1.0
    """A signal's standard deviation grows as its mean to this power. Below 1, weak signals are noisier."""
    noise_floor: NonNegativeFloat = 0.0
    """The standard deviation of additive noise, as a fraction of the substrate's starting signal."""
    injection_noise: NonNegativeFloat = 0.0
    """The coefficient of variation of a scale that all signals of one injection share."""
    outliers: Share = 0.0
    """The share of the products' signals that are 3 to 10 times too high or too low."""
    missing: PartialShare = 0.0
    """The share of the products' signals that are missing, at random."""
    detection_limit: NonNegativeFloat = 0.0
    """A product's signal below this fraction of the substrate's starting signal reads 0."""
    min_length: NonNegativeInt = 0
    """Shorter products are formed but not detected."""
    substrate_signal: bool = True
    """`false` leaves the intact substrate unmeasured, as in aSPIRE and qiSPI tables."""
    titration: bool = True
    """Add a titration of the substrate. It needs `substrate_signal`, and is left out without it."""
    spectra: bool = False
    """Have `qpub simulate` write the digest as mzML runs, in place of tables of signals."""
    instrument: InstrumentSettings = InstrumentSettings()

    @model_validator(mode="after")
    def _times_increase(self) -> Self:
        if self.times[0] != 0 or any(later <= earlier for earlier, later in pairwise(self.times)):
            raise ValueError(f"times must start at 0 and increase strictly, but are {list(self.times)}")
        return self

    @model_validator(mode="after")
    def _one_network_is_described(self) -> Self:
        if self.splicing + self.trimming > 1:
            raise ValueError(
                f"splicing ({self.splicing:g}) and trimming ({self.trimming:g}) are shares of the same "
                "reactions: lower one so that they sum to at most 1"
            )
        if self.substrate and self.length not in (None, len(self.substrate)):
            raise ValueError(
                f"length is {self.length} but substrate has {len(self.substrate)} residues: leave length out"
            )
        if self.peptides and self.reactions:
            raise ValueError("peptides and reactions each describe the whole network: give only one")
        if (self.peptides or self.reactions) and not self.substrate:
            raise ValueError("peptides and reactions need the sequence that they come from: set substrate")
        return self

    @model_validator(mode="after")
    def _reactions_cover_the_conditions(self) -> Self:
        for number, reaction in enumerate(self.reactions or (), 1):
            for key, value in (("rate", reaction.rate), ("feedback", reaction.feedback)):
                if isinstance(value, list) and len(value) != self.conditions:
                    raise ValueError(
                        f"reaction {number} has {len(value)} values of {key} for {self.conditions} "
                        "conditions: give one value, or one per condition"
                    )
        return self
