"""How far three tools agree on the same twelve runs of a library.

python bench/tools.py MSPMS    the folder inst/extdata of github.com/baynec2/mspms
"""

import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import qpub_jax

EXPORTS = {
    "FragPipe": ("fragpipe_combined_peptide.tsv", "colData.csv"),
    "PEAKS": ("peaks_protein-peptides-lfq.csv", "colData.csv"),
    "Proteome Discoverer": ("proteome_discoverer_PeptideGroups.txt", "proteome_discover_colData.csv"),
}


def read(folder: Path, export: str, sample_list: str) -> tuple[pd.Series, pd.DataFrame]:
    settings = {"data.sample_list": folder / sample_list, "substrate.fasta": folder / "peptide_library.fasta"}
    table = qpub_jax.convert(folder / export, settings=settings)
    found = qpub_jax.check(folder / export, settings=settings)["by_substrate"]
    return np.log(table.set_index(["sequence", "time", "replicate"])["signal"]), pd.DataFrame.from_dict(
        found, orient="index"
    )


def main(folder: Path) -> None:
    results = {tool: read(folder, *files) for tool, files in EXPORTS.items()}
    print(
        "| Tools | Peptides in both | Correlation of log signals | Correlation of losses | Typical "
        "difference in loss | Same verdict on loss |"
    )
    for (one, (logs, found)), (other, (other_logs, other_found)) in combinations(results.items(), 2):
        shared = len(set(logs.index.get_level_values(0)) & set(other_logs.index.get_level_values(0)))
        both = found["lost"].notna() & other_found["lost"].notna()
        same = found["status"].isin(["cut", "lost"]) == other_found["status"].isin(["cut", "lost"])
        print(
            f"| {one}, {other} | {shared} | {logs.corr(other_logs):.2f} | "
            f"{found['lost'].corr(other_found['lost']):.2f} | "
            f"{100 * (found['lost'] - other_found['lost']).abs().median():.0f} points | "
            f"{same[both].sum()} of {both.sum()} |"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
