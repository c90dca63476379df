"""Sparse digests: a first-order network of cleavages and cis-splicings.

    python -m bench.digests.sparse FOLDER [--seed 0] [--length 26] [--products 45] [--noise 0.1]

The network is solved exactly, so mass balance holds to rounding. Every product has one possible origin.
The folder gets one table per kinetic in data/, and truth.csv.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import expm_multiply

from bench.digests.tables import LOADED, RESIDUES, write_signals

TIMES = np.array([0, 0.5, 1, 1.5, 2, 3, 4.0])

Positions = tuple[int, ...]


class Digest(NamedTuple):
    """The substrate is the first species. Amounts and signals have the axes kinetic, species and time."""

    substrate: str
    sequences: np.ndarray
    coverage: np.ndarray
    factors: np.ndarray
    amounts: np.ndarray
    signals: np.ndarray


def origins(peptide: str, substrate: str) -> set[Positions]:
    """The distinct sets of substrate positions that the peptide can come from."""

    def starts(piece: str) -> list[int]:
        return [i for i in range(len(substrate) - len(piece) + 1) if substrate.startswith(piece, i)]

    size = len(peptide)
    if whole := starts(peptide):
        return {tuple(range(i, i + size)) for i in whole}
    return {
        (*range(i, i + k), *range(j, j + size - k))
        for k in range(1, size)
        for i in starts(peptide[:k])
        for j in starts(peptide[k:])
    }


def split(rng: np.random.Generator, parent: Positions, spliced: float) -> tuple[list[Positions], float]:
    """The two pieces of a random reaction, and its relative rate."""
    if rng.random() < spliced and len(parent) >= 9:
        i, j = sorted(rng.choice(np.arange(3, len(parent) - 2), 2, replace=False))
        return [parent[:i] + parent[j:], parent[i:j]], 0.1
    i = rng.integers(3, len(parent) - 2)
    return [parent[:i], parent[i:]], 1.0


def network(
    rng: np.random.Generator, length: int, products: int, spliced: float
) -> tuple[str, list[Positions], np.ndarray]:
    """The substrate, the species, and a row per reaction: its parent, its two pieces and its weight."""
    substrate = "".join(rng.choice(list(RESIDUES), length))
    species, parents, reactions = {tuple(range(length)): 0}, [tuple(range(length))], []
    for _ in range(400 * products):
        if len(species) > products:
            break
        parent = parents[0] if rng.random() < 0.1 else parents[rng.integers(len(parents))]
        pieces, weight = split(rng, parent, spliced)
        new = [piece for piece in pieces if piece not in species]
        if any(len(p) < 3 or origins("".join(substrate[k] for k in p), substrate) != {p} for p in new):
            continue
        if len(species) + len(new) > products + 1:
            continue
        for piece in new:
            species[piece] = len(species)
            if len(piece) >= 6 and piece[-1] - piece[0] == len(piece) - 1:
                parents.append(piece)
        reactions.append((species[parent], *(species[p] for p in pieces), weight * rng.lognormal(0, 1)))
    return substrate, list(species), np.array(reactions)


def kinetics(rng: np.random.Generator, species: list[Positions], reactions: np.ndarray) -> np.ndarray:
    """One condition's amounts, by species and time."""
    parent, left, right = reactions[:, :3].astype(int).T
    rate = reactions[:, 3] * rng.lognormal(0, 0.7, len(reactions))
    lengths = np.array([len(each) for each in species])
    turnover = (lengths / lengths[0]) ** 0.5 * rng.lognormal(0, 0.5, len(species))
    turnover[0] = rng.uniform(0.6, 1.0)
    rate *= turnover[parent] / np.bincount(parent, rate)[parent]
    entries = np.r_[-rate, rate, rate], (np.r_[parent, left, right], np.tile(parent, 3))
    generator = coo_matrix(entries, (len(species),) * 2).tocsc()
    start = LOADED * (np.arange(len(species)) == 0)
    return np.array([expm_multiply(generator * time, start) for time in TIMES]).T


def digest(
    seed: int,
    length: int,
    products: int,
    conditions: int = 1,
    replicates: int = 1,
    noise: float = 0.0,
    spliced: float = 0.3,
    spread: float = 1.5,
    min_length: int = 0,
) -> Digest:
    """Simulates a digest.

    `noise` and `spread` are the sd of the log signals and of the log factors. `spliced` is the chance that a
    reaction splices. Peptides shorter than `min_length` are made but not detected.
    """
    rng = np.random.default_rng(seed)
    substrate, species, reactions = network(rng, length, products, spliced)
    factors = np.r_[1.0, rng.lognormal(rng.normal(1, 0.7), spread, len(species) - 1).clip(1e-3, 5e3)]
    amounts = np.repeat([kinetics(rng, species, reactions) for _ in range(conditions)], replicates, axis=0)
    signals = amounts / factors[:, None] * 1e10 * rng.lognormal(-(noise**2) / 2, noise, amounts.shape)
    seen = np.array([len(each) >= min_length for each in species])
    coverage = np.array([np.bincount(each, minlength=length) for each in species], float)
    sequences = np.array(["".join(substrate[k] for k in each) for each in species])
    return Digest(
        substrate, sequences[seen], coverage[seen], factors[seen], amounts[:, seen], signals[:, seen]
    )


def write(
    folder: Path | str,
    seed: int,
    length: int,
    products: int,
    conditions: int = 1,
    replicates: int = 1,
    **options: Any,
) -> None:
    """Writes the result of `digest`, whose arguments it takes."""
    made, folder = digest(seed, length, products, conditions, replicates, **options), Path(folder)
    for k, signals in enumerate(made.signals):
        path = folder / "data" / f"cond{k // replicates + 1}_rep{k % replicates + 1}.csv"
        write_signals(path, made.sequences, TIMES, signals, digits=6 if options.get("noise") else 17)
    rows = zip(made.sequences[1:], made.factors[1:], made.amounts[:, 1:].mean((0, 2)), strict=True)
    lines = [f"{sequence},{factor:.17g},{amount:.6g}\n" for sequence, factor, amount in rows]
    (folder / "truth.csv").write_text("sequence,conversion_factor,mean_amount\n" + "".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder")
    counts = {"seed": 0, "length": 26, "products": 45, "conditions": 1, "replicates": 1, "min-length": 0}
    for name, default in counts.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--noise", type=float, default=0.0)
    write(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
