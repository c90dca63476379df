"""MS/MS spectra with known sequences, from MGF files that have a SEQ line in each spectrum."""

from dataclasses import dataclass
from itertools import permutations
from pathlib import Path

import numpy as np

from qpub_jax.digest.peptide import Peptide, parse_proforma
from qpub_jax.spectra.files import streams
from qpub_jax.spectra.files.mgf import read_mgf
from qpub_jax.spectra.files.spectrum import Spectrum
from qpub_jax.spectra.sequencing.residues import Sequences, encode


@dataclass(frozen=True)
class Labelled:
    spectrum: Spectrum
    truth: Peptide


def read_labelled(path: Path) -> list[Labelled]:
    lines = b"".join(streams.blocks(path)).decode().splitlines()
    truths = [parse_proforma(line[4:]) for line in lines if line.startswith("SEQ=")]
    return [Labelled(*pair) for pair in zip(read_mgf(path), truths, strict=True)]


def reordered(peptide: Peptide, order: list[int]) -> Peptide:
    """Modifications move with their residues, and those of the termini stay."""
    places = {old + 1: new + 1 for new, old in enumerate(order)}
    moved = [
        type(each)(places.get(each.position, each.position), each.name, each.mass, each.formula)
        for each in peptide.modifications
    ]
    residues = "".join(peptide.residues[old] for old in order)
    return Peptide(residues, tuple(sorted(moved, key=lambda each: each.position)))


def shuffles(peptide: Peptide) -> list[Peptide]:
    """The peptide, then every other order of any three neighbours. I and L count as one residue."""
    length, found = len(peptide.residues), {}
    for start in range(length - 2):
        for block in permutations(range(start, start + 3)):
            other = reordered(peptide, [*range(start), *block, *range(start + 3, length)])
            found.setdefault(tuple(np.round(other.residue_masses, 3)), other)
    return list(found.values())


def encoded_shuffles(peptide: Peptide) -> Sequences:
    return encode(shuffles(peptide))


def first_share(scores: list[np.ndarray]) -> float:
    """How often each array's first score is the highest, with ties split."""
    return float(
        np.mean([(each[0] >= each.max() - 1e-6) / (each >= each.max() - 1e-6).sum() for each in scores])
    )
