"""Settings that say what the data are."""

from pathlib import Path

from pydantic import PositiveFloat

from qpub_jax.config.section import Section


class SubstrateSettings(Section):
    id: str | None = None
    """Which substrate to take from a table that holds several."""
    fasta: Path | None = None
    """A FASTA file with the substrate's sequence."""
    remaining: dict[float, float] | list[float] | None = None
    """The fraction of the substrate left at each time, for tables with no row for it."""
    titration: Path | None = None
    """A table of known substrate amounts and their signals."""
    loaded: PositiveFloat | None = None
    """The amount of substrate at the start of each kinetic. It makes amounts absolute."""
    unit: str | None = None
    """The unit of `loaded`. By default the titration's first column header."""


class DataSettings(Section):
    min_signal: float | None = None
    """Leave out a product whose largest signal is at or below this in any replicate."""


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
    origins: dict[str, float] | None = None
    """Weights of the product's origins by position code, such as `8_13_6_7`."""
