"""What the generators have in common: the alphabet, the amount loaded, and the table of one kinetic."""

import csv
from pathlib import Path

import numpy as np

RESIDUES = "ACDEFGHKLMNPQRSTVWY"  # no I, which has the mass of L
LOADED = 200.0


def write_signals(
    path: Path, sequences: np.ndarray, times: np.ndarray, signals: np.ndarray, digits: int = 6
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["sequence", *(f"{time:g}" for time in times)])
        for sequence, row in zip(sequences, signals, strict=True):
            writer.writerow([sequence, *(f"{signal:.{digits}g}" for signal in row)])
