"""Time and memory to convert a simulated DIA-NN report, beside pandas reading the same file.

python bench/large_report.py [GIGABYTES...]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_PRECURSORS, _SCORES = 50_000, 40


def write_report(folder: Path, size: float) -> Path:
    """Runs of a proteome that holds the substrate, with as many columns as the real report."""
    rng = np.random.default_rng(0)
    letters = np.array(list("ACDEFGHIKLMNPQRSTVWY"))
    substrate = "".join(rng.choice(letters, 300))
    peptides = [(substrate[at : at + 12], "substrate") for at in range(280)]
    peptides += [
        ("".join(own), f"P{n // 10}") for n, own in enumerate(rng.choice(letters, (_PRECURSORS, 14)))
    ]
    scores = "\t".join(f"{score:.6f}" for score in rng.random(_SCORES))
    header = ["File.Name", "Run", "Protein.Ids", "Modified.Sequence", "Stripped.Sequence", "Precursor.Charge"]
    header += [
        "Q.Value",
        "Precursor.Quantity",
        "Precursor.Normalised",
        *(f"Score.{n}" for n in range(_SCORES)),
    ]
    path, runs = folder / "report.tsv", 0
    with path.open("w") as stream:
        stream.write("\t".join(header) + "\n")
        while stream.tell() < size * 1e9:
            stream.writelines(
                ""
                f"D:\\data\\run{runs}.raw\trun{runs}\t{protein}\t{own.replace('C', 'C(UniMod:4)')}\t"
                f"{own}\t2\t0.001\t{signal:.1f}\t{signal:.1f}\t{scores}\n"
                for (own, protein), signal in zip(peptides, rng.lognormal(14, 1, len(peptides)), strict=True)
            )
            runs += 1
    (folder / "sample_list.csv").write_text("run,time\n" + "".join(f"run{n},{n % 4}\n" for n in range(runs)))
    (folder / "substrate.fasta").write_text(f">substrate\n{substrate}\n")
    return path


def measure(*arguments: str) -> tuple[float, float]:
    """CPU seconds and peak gigabytes."""
    process = subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def main(sizes: list[float]) -> None:
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = write_report(Path(folder), size)
            ours = measure("-m", "qpub_jax", "convert", folder, "--out", f"{folder}/tidy.csv")
            peer = measure("-c", f"import pandas; pandas.read_csv({str(path)!r}, sep='\\t')")
            print(
                f"{path.stat().st_size / 1e9:.2f} GB: {ours[0]:.1f} s and {ours[1]:.2f} GB; "
                f"pandas.read_csv {peer[0]:.1f} s and {peer[1]:.2f} GB"
            )


if __name__ == "__main__":
    main([float(each) for each in sys.argv[1:]] or [0.25, 0.5, 1])
