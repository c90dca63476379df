"""A run for each kinetic and time of a simulated digest, with the lists that a lab would have."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.simulate.simulation import Simulation
from qpub_jax.simulate.spectra.instrument import analytes, record
from qpub_jax.simulate.spectra.mzml import write_mzml


def write_runs(simulation: Simulation, stems: Sequence[str], folder: Path) -> dict[str, pd.DataFrame]:
    """Writes the mzML files, whose names begin with their kinetic's stem. Returns the tables, by name."""
    digest, settings = simulation.digest, simulation.settings.instrument
    rng = np.random.default_rng([simulation.settings.seed, 1])
    sequences = [digest.substrate, *digest.sequences]
    ions = analytes([parse_proforma(sequence) for sequence in sequences], settings, rng)
    species = pd.Index(sequences).get_indexer(pd.Index([ion.peptide.residues for ion in ions]))
    signals = [np.nan_to_num(np.vstack([kinetic.substrate, kinetic.signals])) for kinetic in digest.kinetics]
    limit = np.max(signals) / settings.peak_width / 3 / settings.dynamic_range
    listed = pd.DataFrame(
        {"sequence": [ion.peptide.residues for ion in ions], "charge": [ion.charge for ion in ions]}
    )
    samples, truths, matches = [], [], []
    folder.mkdir()
    for stem, kinetic, table in zip(stems, digest.kinetics, signals, strict=True):
        for time, column in zip(kinetic.times, table.T, strict=True):
            run = f"{stem}_t{np.format_float_positional(time, trim='-').replace('.', 'p')}"
            areas = column[species] * [ion.share for ion in ions]
            recording = record(ions, areas, limit, settings, rng)
            write_mzml(folder / f"{run}.mzML", recording.spectra)
            samples.append(
                (run, kinetic.condition, kinetic.sample, kinetic.replicate.rpartition(".")[2], time)
            )
            truths.append(listed.assign(run=run, retention_time=recording.times, signal=areas))
            matches += [
                (ions[ion].peptide.residues, ions[ion].charge, spectrum.retention_time, run, spectrum.id)
                for ion, spectrum in recording.fragmented
            ]
    return {
        "samples.csv": pd.DataFrame(samples, columns=["run", "condition", "sample", "replicate", "time"]),
        "peptides.csv": pd.DataFrame(
            matches, columns=["sequence", "charge", "retention_time", "run", "spectrum"]
        ),
        "truth/signals.csv": pd.concat(truths),
    }
