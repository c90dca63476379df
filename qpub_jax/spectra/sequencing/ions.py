"""The fragment ions that each peptide bond can give. The code runs on NumPy and on JAX arrays."""

from typing import Any, NamedTuple

import numpy as np

from qpub_jax.digest.elements import PROTON, WATER, formula_mass, parse_formula
from qpub_jax.spectra.sequencing.residues import KINDS, Sequences

Array = Any
AMMONIA, CO = (formula_mass(parse_formula(formula)) for formula in ("NH3", "CO"))
_LABILE = {"m": formula_mass(parse_formula("CH4OS")), "s": formula_mass(parse_formula("H3PO4"))}


class IonType(NamedTuple):
    name: str
    part: str
    """`b` is the prefix and `y` the suffix. A digit is an internal ion of so many residues after the bond."""
    shift: float = 0.0
    charge: int = 1
    labile: bool = False
    """It has lost the group of oxidised M, or of phosphorylated S or T."""


ION_TYPES = (
    IonType("y", "y", WATER),
    IonType("b", "b"),
    IonType("y", "y", WATER, 2),
    IonType("b", "b", 0, 2),
    IonType("a", "b", -CO),
    IonType("b-H2O", "b", -WATER),
    IonType("b-NH3", "b", -AMMONIA),
    IonType("y-H2O", "y"),
    IonType("y-NH3", "y", WATER - AMMONIA),
    IonType("a-NH3", "b", -CO - AMMONIA),
    IonType("b+H2O", "b", WATER),
    IonType("y", "y", WATER, 3),
    IonType("y-H2O", "y", 0, 2),
    IonType("y-NH3", "y", WATER - AMMONIA, 2),
    IonType("y*", "y", WATER, labile=True),
    IonType("b*", "b", labile=True),
    IonType("immonium", "1", -CO),
    IonType("internal", "2"),
    IonType("internal-CO", "2", -CO),
    IonType("internal-H2O", "2", -WATER),
    IonType("internal", "3"),
    IonType("internal-CO", "3", -CO),
    IonType("internal", "4"),
    IonType("internal", "5"),
)
PRIMARY = 4
"""The first types, on whose peaks the chances of the others depend."""
CHARGES = np.array([ion.charge for ion in ION_TYPES], np.int32)
_SHIFTS = np.array([ion.shift for ion in ION_TYPES], np.float32)
_NONE = 1000.0
_LOSSES = np.array([_LABILE.get(kind, 0) for kind in KINDS], np.float32)


def shifted(values: Array, by: int, axis: int = -1) -> Array:
    """Element i is element i + `by` of `values`, or 0 beyond its ends."""
    xp, size = values.__array_namespace__(), values.shape[axis]
    widths, index = [(0, 0)] * values.ndim, [slice(None)] * values.ndim
    widths[axis], index[axis] = (max(-by, 0), max(by, 0)), slice(max(by, 0), max(by, 0) + size)
    return xp.pad(values, widths)[tuple(index)]


def look_up(table: Array, rows: Array) -> Array:
    """`table[rows]`, with rows beyond the end clipped."""
    return rows.__array_namespace__().take(table, rows, axis=0, mode="clip")


def running_sum(values: Array) -> Array:
    """Along the last axis. XLA's own is slow on a CPU, and a matrix product would be imprecise on a GPU."""
    return (values[..., None, :] * np.tri(values.shape[-1], dtype=np.float32)).sum(axis=-1)


def ion_mz(sequences: Sequences) -> Array:
    """By sequence, bond and type. Bond i follows residue i. An ion that cannot exist has m/z 0."""
    masses, kinds = sequences
    xp = masses.__array_namespace__()
    losses = look_up(_LOSSES, kinds)
    before = running_sum(xp.stack([masses, losses, xp.sign(losses)]))
    after = before[..., -1:] - before
    bond = shifted(kinds, 1) > 0
    parts = {}
    for name, (mass, lost, groups) in (("b", before), ("y", after)):
        parts[name] = xp.where(bond, mass, -_NONE)
        parts[f"{name}*"] = xp.where(bond & (groups > 0), mass - lost / xp.maximum(groups, 1), -_NONE)
    for size in range(1, 6):
        # An internal ion ends before the last residue, but that residue too gives an immonium ion.
        exists = shifted(kinds, size + 1) > 0 if size > 1 else bond
        parts[str(size)] = xp.where(exists, shifted(before[0], size) - before[0], -_NONE)
    mass = xp.stack([parts[ion.part + "*" * ion.labile] for ion in ION_TYPES], axis=-1)
    return xp.maximum((mass + _SHIFTS) / CHARGES.astype(np.float32) + PROTON, 0)
