"""Settings that say what the data are."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from qpub_jax.config.section import Section


class SubstrateSettings(Section):
    id: str | None = None
    """Which substrate to take from a table or FASTA file that holds several."""
    sequence: str | None = None
    """The substrate's sequence, for tables that do not hold it."""
    fasta: Path | None = None
    """A FASTA file with the substrate's sequence."""
    remaining: dict[float, float] | list[float] | None = None
    """The fraction of the substrate left at each time, for tables with no row for it."""
    titration: Path | None = None
    """A table of known substrate amounts and their signals."""
    loaded: PositiveFloat | None = None
    """The amount of substrate at the start of each kinetic. It makes amounts absolute."""
    unit: str | None = None
    """The unit of `loaded` and of the amounts. By default the titration's. Titrations are converted to it."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.sequence is not None and self.fasta is not None:
            raise ValueError("give sequence or fasta, not both")
        fractions = self.remaining.values() if isinstance(self.remaining, dict) else self.remaining or ()
        for fraction in fractions:
            if not 0 <= fraction <= 1:
                raise ValueError(f"remaining holds {fraction:g}; give fractions from 0 to 1, not percentages")
        return self


class FileSettings(Section):
    condition: str | None = None
    """The condition that this file measures. By default from its name."""
    sample: str | None = None
    """Its biological replicate. Files of one condition and sample are technical replicates."""
    replicate: str | None = None
    """Its label within the condition."""


class DataSettings(Section):
    min_signal: float | None = None
    """Leave out a product whose largest signal is at or below this in any replicate."""
    files: dict[str, FileSettings] = Field(default_factory=dict)
    """What single tables measure, by file name without the extension."""
    sample_list: Path | None = None
    """The table that gives a Skyline report's raw files their times and replicates."""
    sheet: str | None = None
    """The one worksheet to read kinetics from. By default every sheet that holds some."""
    encoding: str | None = None
    """The encoding of tables that are not Unicode, such as `cp1250`. By default Windows-1252."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of the tables. Needed only where their numbers do not show it."""
    combine: Literal["sum", "fuse"] = "sum"
    """Add up a peptide's charge states and modified forms, or fuse them by learned weights."""
    il_equivalent: bool = True
    """Let I and L, which have one mass, stand for each other where the exact sequence fits worse."""

    @field_validator("encoding")
    @classmethod
    def _encoding_exists(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except (LookupError, UnicodeError):
            raise ValueError(f"{name} is not a known encoding; try cp1252, mac-roman or shift-jis") from None
        return name


class ProductSettings(Section):
    lower: PositiveFloat | None = None
    """This product's own lower bound."""
    upper: PositiveFloat | None = None
    """This product's own upper bound."""
    fixed: PositiveFloat | None = None
    """A factor that is known exactly."""
    value: PositiveFloat | None = None
    """A measured factor. It needs `error`."""
    error: PositiveFloat | None = None
    """The standard error of `value`, in the same unit."""
    titration: Path | None = None
    """A titration of this product. With the substrate's, it gives `value` and `error`."""
    origins: dict[str, NonNegativeFloat] | None = None
    """Weights of the product's origins by position code, such as `8_13_6_7`. Origins not named get none."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        given = [key for key in ("fixed", "value", "titration") if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each set the factor; keep one")
        if self.value is not None and self.error is None:
            raise ValueError("value needs its standard error; add error, or use fixed for an exact factor")
        if self.error is not None and self.value is None:
            raise ValueError("error is the standard error of value; add value")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise ValueError(f"lower ({self.lower:g}) must be below upper ({self.upper:g})")
        known = self.fixed or self.value
        if known is not None and not (self.lower or known) <= known <= (self.upper or known):
            raise ValueError(f"{given[0]} ({known:g}) lies outside this product's own bounds")
        if self.origins is not None and not any(self.origins.values()):
            raise ValueError("origins needs at least one weight above 0")
        return self
