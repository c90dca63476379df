"""What every reader returns: one substrate, its products and their kinetics."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from jaxtyping import Float

from qpub_jax.digest.notes import Note

_BY_PRODUCT = ("signals", "errors", "heavy", "limits")


@dataclass(frozen=True, order=True)
class Origin:
    """The one or two pieces of the substrate that make a product: 1-based, inclusive."""

    pieces: tuple[tuple[int, int], ...]

    @property
    def code(self) -> str:
        return "_".join(str(end) for piece in self.pieces for end in piece)

    @property
    def kind(self) -> Literal["cleavage", "cis", "reverse-cis", "trans"]:
        if len(self.pieces) == 1:
            return "cleavage"
        (a, b), (c, d) = self.pieces
        if c > b:
            return "cis"
        return "reverse-cis" if d < a else "trans"


@dataclass(frozen=True)
class Product:
    sequence: str
    origins: tuple[Origin, ...]
    weights: tuple[float, ...]
    """The probability of each origin. They sum to 1."""

    @property
    def spliced(self) -> bool:
        return len(self.origins[0].pieces) > 1

    @property
    def kind(self) -> str:
        return ";".join(dict.fromkeys(origin.kind for origin in self.origins))

    @property
    def positions(self) -> str:
        return ";".join(origin.code for origin in self.origins)


@dataclass(frozen=True, eq=False)
class Kinetic:
    """One time course as it was measured. NaN marks a missing value.

    Kinetics of one `condition` and `sample` are technical replicates: they measure the same amounts.
    Different samples of a condition are biological replicates. `replicate` is unique within a condition.
    """

    condition: str
    sample: str
    replicate: str
    times: Float[np.ndarray, " time"]
    """Strictly increasing. The first is the start of the digestion."""
    signals: Float[np.ndarray, "product time"]
    substrate: Float[np.ndarray, " time"]
    """The intact substrate, in the terms of `Digest.substrate_source`."""
    errors: Float[np.ndarray, "product time"] | None = None
    """Each signal's own standard error, where its source gives one. NaN where it does not."""
    heavy: Float[np.ndarray, "product time"] | None = None
    """The signals of heavy-labelled standards. NaN for a product without one."""
    limits: Float[np.ndarray, "product time"] | None = None
    """Upper limits where a peptide was looked for and is absent. Its signal is 0 there. NaN elsewhere."""
    substrate_errors: Float[np.ndarray, " time"] | None = None
    """The standard errors of the substrate's signal, where its source gives them."""

    def at_times(self, chosen: np.ndarray) -> "Kinetic":
        """Only the times that a mask or an array of indices picks."""
        return self._picked(("times", *_BY_PRODUCT, "substrate", "substrate_errors"), (..., chosen))

    def of_products(self, chosen: np.ndarray) -> "Kinetic":
        return self._picked(_BY_PRODUCT, chosen)

    def _picked(self, names: tuple[str, ...], index: Any) -> "Kinetic":
        arrays = {name: getattr(self, name) for name in names}
        return replace(self, **{name: array[index] for name, array in arrays.items() if array is not None})


@dataclass(frozen=True, eq=False)
class Titration:
    """Signals of known amounts of one peptide."""

    amounts: Float[np.ndarray, " level"]
    signals: Float[np.ndarray, "level replicate"]
    unit: str


@dataclass(frozen=True, eq=False)
class Digest:
    substrate: str
    products: tuple[Product, ...]
    kinetics: tuple[Kinetic, ...]
    substrate_source: Literal["signal", "remaining", "inferred"] = "signal"
    """`Kinetic.substrate` is a signal, the user's remaining fraction, or all NaN."""
    name: str = ""
    layout: str = ""
    """The format that was recognised, in words."""
    titration: Titration | None = None
    product_titrations: Mapping[str, Titration] = field(default_factory=dict)
    notes: tuple[Note, ...] = ()
    hashes: Mapping[str, str] = field(default_factory=dict)
    """The SHA-256 of every file that was read, by absolute path."""

    @property
    def sequences(self) -> list[str]:
        return [product.sequence for product in self.products]

    def of_products(self, chosen: np.ndarray) -> "Digest":
        """Only the products that a mask picks."""
        products = tuple(product for product, kept in zip(self.products, chosen, strict=True) if kept)
        return replace(self, products=products, kinetics=tuple(k.of_products(chosen) for k in self.kinetics))
