"""The whole config of a run."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from qpub_jax.config.inference import ModelSettings, SamplerSettings, StopSettings
from qpub_jax.config.reading import DataSettings, ProductSettings, SubstrateSettings
from qpub_jax.config.section import Section
from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.config.spectra import SpectraSettings


class OutputSettings(Section):
    report: bool = True
    """Write `report.html`."""
    figures: list[Literal["png", "svg", "pdf"]] = Field(default_factory=list)
    """Also save the report's figures in `figures/`, in these formats."""
    r_tables: bool = False
    """Also write R QPuB's `statistics.csv`, `identifier.csv` and `concentrations/`."""


class Config(Section):
    version: Literal[1] = 1
    """The format version of this file."""
    input: Path | list[Path] | None = None
    """A folder, a table or a list of tables, relative to the config file."""
    simulate: SimulationSettings | None = None
    """In place of `input`: run on this simulated digest, and score the result against its truth."""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    """The same seed, settings and machine give the same draws."""
    substrate: SubstrateSettings = SubstrateSettings()
    data: DataSettings = DataSettings()
    spectra: SpectraSettings = SpectraSettings()
    sequencing: SequencingSettings = SequencingSettings()
    products: dict[str, ProductSettings] = Field(default_factory=dict)
    """What is known of single products, by sequence."""
    model: ModelSettings = ModelSettings()
    sampler: SamplerSettings = SamplerSettings()
    stop: StopSettings = StopSettings()
    output: OutputSettings = OutputSettings()

    def with_likelihood(self, likelihood: str) -> "Config":
        return self.model_copy(update={"model": self.model.model_copy(update={"likelihood": likelihood})})
