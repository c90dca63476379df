"""Settings that say what the data are."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from qpub_jax.config.section import Section

Fractions = dict[float, float] | list[float]


class SubstrateSettings(Section):
    id: str | None = None
    """Which substrate to take from a table or FASTA file that holds several."""
    sequence: str | None = None
    """The substrate's sequence, for tables that do not hold it."""
    fasta: Path | None = None
    """A FASTA file with the substrate's sequence."""
    remaining: Fractions | dict[str, Fractions] | None = None
    """The fraction of the substrate left, for tables with no row for it: a map from time to fraction, a list
    with a value for each time, or a map from condition to either."""
    remaining_error: PositiveFloat = 0.05
    """The standard deviation of a fraction in `remaining`."""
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
        for fraction in _fractions(self.remaining or []):
            if not 0 <= fraction <= 1:
                raise ValueError(f"remaining holds {fraction:g}; give fractions from 0 to 1, not percentages")
        return self


def _fractions(given: float | Fractions | dict[str, Fractions]) -> list[float]:
    if isinstance(given, dict):
        return [fraction for value in given.values() for fraction in _fractions(value)]
    return given if isinstance(given, list) else [given]


class ColumnSettings(Section):
    sequence: str | None = None
    """The column of the peptides, in any notation."""
    signal: str | None = None
    """The column of the signals. With a column for each run, their header with `{run}` for the run's name."""
    run: str | None = None
    """The column that names each row's run, in an export or a sample list."""
    charge: str | None = None
    """The column of the charges."""
    modified: str | None = None
    """The column of the modified sequences, or of the modifications."""
    protein: str | None = None
    """The column of the proteins that the peptides were assigned to."""
    time: str | None = None
    """The column of the digestion times."""
    condition: str | None = None
    """The column of the conditions."""
    sample: str | None = None
    """The column of the biological replicates."""
    replicate: str | None = None
    """The column of the technical replicates."""
    fraction: str | None = None
    """The column of the fractions, whose signals are added up."""
    ignore: list[str] = Field(default_factory=list)
    """Columns of the sample list that do not tell experiments apart, although their values differ."""

    @property
    def named(self) -> dict[str, str]:
        return self.model_dump(exclude={"ignore"}, exclude_none=True)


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
    """The table that gives an export's runs their times, conditions and replicates."""
    columns: ColumnSettings = ColumnSettings()
    other_proteins: Literal["drop", "keep"] = "drop"
    """`keep` lets a peptide that the table assigns to another protein count as a spliced product."""
    zeros: Literal["auto", "measured", "missing"] = "auto"
    """What a product's 0 after time 0 means. `auto` takes it as missing where the tool or the other signals
    say so."""
    present_at_start: Literal["auto", "keep"] = "auto"
    """`auto` leaves out by-products and what the controls explain, and corrects in-source fragments."""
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
    spiked: PositiveFloat | None = None
    """The amount of this product's heavy-labelled standard in each sample, in `substrate.unit`."""
    origins: dict[str, NonNegativeFloat] | None = None
    """Weights of the product's origins by position code, such as `8_13_6_7`. Origins not named get none.
    An origin may spell another sequence of the same mass, where the sequence is in doubt."""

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
