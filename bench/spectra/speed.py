"""A whole `qpub quantify` beside pyopenms's FeatureFinderIdentification, on the same simulated files.

    python -m bench.spectra.speed write FOLDER [PEPTIDES RUNS]
    python -m bench.spectra.speed time FOLDER

Both run as a process of their own and are timed from start to end. OpenMS is given each peptide's true
retention time in each run, so it has no aligning to do.
"""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd


def write(folder: Path, peptides: int = 2000, runs: int = 12) -> None:
    """Pieces of one random protein, so that many are isomers or overlap, in runs of 30 minutes."""
    from qpub_jax.config.simulation import InstrumentSettings
    from qpub_jax.digest.peptide import parse_proforma
    from qpub_jax.simulate.spectra.instrument import analytes, record
    from qpub_jax.simulate.spectra.mzml import write_mzml

    rng, settings = (
        np.random.default_rng(0),
        InstrumentSettings(gradient=1800, scan_interval=1, noise_peaks=400),
    )
    protein = "".join(rng.choice(list("ACDEFGHIKLMNPQRSTVWY"), 300))
    pieces = sorted({protein[start : start + size] for start in range(275) for size in range(7, 26)})
    chosen = [parse_proforma(str(piece)) for piece in rng.choice(pieces, peptides, replace=False)]
    ions = [ion for ion in analytes(chosen, settings, rng) if ion.share > 0.5]
    listed = pd.DataFrame(
        {"sequence": [ion.peptide.residues for ion in ions], "charge": [ion.charge for ion in ions]}
    )
    usual, truths, matches = rng.lognormal(14.5, 1.8, len(ions)), [], []
    folder.mkdir(parents=True)
    for number in range(runs):
        run, areas = (
            f"run{number:02}",
            usual * rng.lognormal(0, 0.5, len(ions)) * (rng.random(len(ions)) > 0.1),
        )
        recording = record(ions, areas, 1000, settings, rng)
        write_mzml(folder / f"{run}.mzML", recording.spectra)
        truths.append(listed.assign(run=run, retention_time=recording.times, signal=areas))
        rows, spectra = zip(*recording.fragmented, strict=True)
        matches.append(
            listed.iloc[list(rows)].assign(run=run, retention_time=[s.retention_time for s in spectra])
        )
    pd.concat(truths).to_csv(folder / "truth.csv", index=False)
    # One identification of each peptide, so that the other eleven runs must be matched.
    once = pd.concat(matches).sample(frac=1, random_state=0).drop_duplicates("sequence")
    pd.concat([once, truths[0][list(once)]]).drop_duplicates("sequence").to_csv(
        folder / "peptides.csv", index=False
    )


def openms(folder: Path) -> None:
    import pyopenms as oms

    for run, rows in pd.read_csv(folder / "truth.csv").groupby("run"):
        experiment, file = oms.MSExperiment(), oms.MzMLFile()
        options = file.getOptions()
        options.setMSLevels([1])
        file.setOptions(options)
        file.load(str(folder / f"{run}.mzML"), experiment)
        identifications = oms.PeptideIdentificationList()
        for row in rows.itertuples():
            hit, found = oms.PeptideHit(), oms.PeptideIdentification()
            hit.setSequence(oms.AASequence.fromString(row.sequence))
            hit.setCharge(row.charge)
            found.setHits([hit])
            found.setRT(row.retention_time)
            found.setMZ(hit.getSequence().getMZ(row.charge))
            identifications.push_back(found)
        finder, features = oms.FeatureFinderIdentificationAlgorithm(), oms.FeatureMap()
        finder.setMSData(experiment)
        finder.run(identifications, [oms.ProteinIdentification()], features)
        print(run, features.size(), "features")


def scores(signals: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """By status. The truth of a sum is that of its members."""
    table = signals.merge(truth[["run", "sequence", "signal"]].rename(columns={"signal": "truth"}))
    groups = table.group.fillna(table.sequence).where(table.status == "sum", table.sequence)
    table["truth"] = table.groupby([table.run, groups]).truth.transform("sum")
    miss = (table.signal - table.truth).abs()
    table = table.assign(
        relative=miss / table.truth, covered=miss <= 1.645 * table.error, wrong=miss > 5 * table.error
    )
    return table.groupby("status").agg(
        rows=("run", "size"),
        error=("relative", "median"),
        covered=("covered", "mean"),
        wrong=("wrong", "mean"),
    )


def timed(*arguments: object) -> dict[str, float]:
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, "-m", *map(str, arguments)], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return {"wall": time.perf_counter() - start, "cpu": sum(after[:2]) - sum(before[:2])}


def compare(folder: Path) -> None:
    with TemporaryDirectory() as out:
        ours = timed("qpub_jax", "quantify", folder, "--peptides", folder / "peptides.csv", "--out", out)
        print(f"qpub: {ours['wall']:.1f} s")
        print(f"qpub's peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3:.0f} MB")
        print(
            scores(pd.read_csv(Path(out, "signals.csv")), pd.read_csv(folder / "truth.csv")).round(4),
            flush=True,
        )
    table = pd.DataFrame({"qpub": ours, "openms": timed("bench.spectra.speed", "openms", folder)})
    print(table.assign(ratio=table.openms / table.qpub).round(2))


if __name__ == "__main__":
    {"write": write, "openms": openms, "time": compare}[sys.argv[1]](
        Path(sys.argv[2]), *map(int, sys.argv[3:])
    )
