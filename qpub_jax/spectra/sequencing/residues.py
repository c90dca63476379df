"""Peptides as the arrays that scores take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.elements import RESIDUE_MASSES
from qpub_jax.digest.peptide import Peptide

PLAIN = "GASPVTCLNDQKEMHFRYW"
"""L also stands for I."""
KINDS = "." + PLAIN + "ms"
"""How a residue behaves in fragmentation. `.` pads, `m` is oxidised M and `s` is phosphorylated S or T."""
KIND_MASSES = np.array([0, *(RESIDUE_MASSES[residue] for residue in KINDS[1:].upper())])
FREQUENCIES = np.array([7, 8, 7, 5, 7, 5.5, 2, 15, 4, 5.5, 4, 6, 7, 2.5, 2.5, 4, 5.5, 3, 1.2])
FREQUENCIES /= FREQUENCIES.sum()
"""Of `PLAIN`, roughly as in proteins."""
WIDTHS = (12, 16, 24, 40, 64)
"""Sequences are padded to one of these lengths, so that few programs are compiled."""
MAX_LENGTH = WIDTHS[-1]

_ALIKE = {"I": "L", "J": "L", "U": "C", "O": "K"}
_MODIFIED = {
    ("M", "Oxidation"): "m", ("S", "Phospho"): "s", ("T", "Phospho"): "s", ("N", "Deamidated"): "D",
    ("Q", "Deamidated"): "E", ("R", "Deamidated"): "Q", ("K", "Acetyl"): "Q", ("K", "Carbamyl"): "Q",
}  # fmt: skip


class Sequences(NamedTuple):
    """Padded with zeros at the C-terminal end."""

    masses: Float[np.ndarray, "*sequence residue"]
    kinds: Int[np.ndarray, "*sequence residue"]

    def take(self, rows: np.ndarray | slice) -> "Sequences":
        return Sequences(self.masses[rows], self.kinds[rows])

    def padded(self, width: int) -> "Sequences":
        """Cut or filled up to `width` columns."""
        masses, kinds = (np.zeros((len(part), width), part.dtype) for part in self)
        kept = min(width, self.kinds.shape[1])
        masses[:, :kept], kinds[:, :kept] = self.masses[:, :kept], self.kinds[:, :kept]
        return Sequences(masses, kinds)

    @property
    def longest(self) -> int:
        return int(self.kinds.any(axis=0).sum())


def kind_of(residue: str, modification: str = "") -> int:
    return KINDS.index(_MODIFIED.get((residue, modification)) or _ALIKE.get(residue, residue))


def width_for(length: int) -> int:
    return next((width for width in WIDTHS if width >= length), MAX_LENGTH)


def encode(peptides: Sequence[Peptide]) -> Sequences:
    shape = len(peptides), max((len(peptide.residues) for peptide in peptides), default=1)
    masses, kinds = np.zeros(shape), np.zeros(shape, np.int32)
    for row, peptide in enumerate(peptides):
        names = {modification.position: modification.name for modification in peptide.modifications}
        length = len(peptide.residues)
        masses[row, :length] = peptide.residue_masses
        kinds[row, :length] = [kind_of(r, names.get(at, "")) for at, r in enumerate(peptide.residues, 1)]
    return Sequences(masses, kinds)


def concatenate(parts: Sequence[Sequences]) -> Sequences:
    width = max(part.kinds.shape[1] for part in parts)
    return Sequences(*map(np.concatenate, zip(*(part.padded(width) for part in parts), strict=True)))
