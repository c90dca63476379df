"""A reaction network: which peptides exist, and what turns into what."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from qpub_jax.digest.data import Origin, Product

Residues = tuple[int, ...]
"""The substrate positions of a peptide's residues, from 0."""


@dataclass(frozen=True)
class Reaction:
    """Species are numbered as in `Network.species`."""

    parent: int
    yields: Mapping[int, float]
    """Molecules released per molecule of the parent consumed. The first feeds back on the rate."""


@dataclass(frozen=True)
class Network:
    species: tuple[Product, ...]
    """The substrate first."""
    detectable: tuple[bool, ...]
    """Which species are products that the instrument could see."""
    reactions: tuple[Reaction, ...]

    @property
    def substrate(self) -> str:
        return self.species[0].sequence


@dataclass(frozen=True, eq=False)
class Rates:
    """The constants of a network's reactions in one condition. Amounts are fractions of the loaded one."""

    first_order: Float[np.ndarray, " reaction"]
    """kcat·[E]/Km."""
    affinity: Float[np.ndarray, " reaction"]
    """1/Km."""
    feedback: Float[np.ndarray, " reaction"]


def fragment(substrate: str, residues: Residues) -> Product:
    """The peptide made of these residues, with that one origin."""
    breaks = [k for k in range(1, len(residues)) if residues[k] != residues[k - 1] + 1]
    bounds = zip([0, *breaks], [*breaks, len(residues)], strict=True)
    pieces = tuple((residues[start] + 1, residues[stop - 1] + 1) for start, stop in bounds)
    return Product("".join(substrate[a - 1 : b] for a, b in pieces), (Origin(pieces),), (1.0,))


def copies(product: Product, length: int) -> Float[np.ndarray, " position"]:
    """The expected number of copies of each substrate position in one peptide."""
    row = np.zeros(length)
    for origin, weight in zip(product.origins, product.weights, strict=True):
        for first, last in origin.pieces:
            row[first - 1 : last] += weight
    return row
