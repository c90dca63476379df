"""Settings for measuring signals in MS1 spectra."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from qpub_jax.config.section import Section


class SpectraSettings(Section):
    label: Literal["none", "o18"] = "none"
    """`o18` also measures the ratio of the labelled to the unlabelled form."""
    water_o18: Annotated[float, Field(ge=0.3, le=1)] = 0.97
    """The share of 18O in the water of the labelled sample."""
    water_o17: Annotated[float, Field(ge=0, le=0.2)] = 0.0
    """The share of 17O in that water."""
    mass_tolerance: Annotated[float, Field(ge=1, le=1000)] | None = None
    """The largest error of m/z before calibration, in ppm. By default 30, or 150 without chromatography."""
    resolution: Annotated[float, Field(ge=1000, le=1e7)] | None = None
    """Centroids closer than 1.2 m/z over this may have merged, and are read together. By default 30,000, or
    10,000 without chromatography."""
    time_window: Annotated[float, Field(ge=1, le=1e6)] = 180.0
    """How far from its listed retention times a peptide is sought, in seconds."""

    @model_validator(mode="after")
    def _water_adds_up(self) -> Self:
        if self.water_o17 + self.water_o18 > 1 + 1e-9:
            raise ValueError(
                "water_o17 and water_o18 are shares of the same water: they must sum to at most 1"
            )
        return self
