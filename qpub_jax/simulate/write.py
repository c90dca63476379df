"""A simulation as an input folder, with its truth and settings beside the data."""

from pathlib import Path

import numpy as np
import pandas as pd

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.config.yaml_text import format_yaml
from qpub_jax.digest.data import Digest, Kinetic, Titration
from qpub_jax.errors import InputError, StorageError
from qpub_jax.simulate.simulation import Simulation
from qpub_jax.simulate.spectra.runs import write_runs

FORMAT_VERSION = 1


def write_simulation(simulation: Simulation, folder: Path | str) -> None:
    """Write the input, `truth.csv` and `simulation.yaml` into a new or empty folder."""
    folder, digest = Path(folder), simulation.digest
    spectra = simulation.settings.spectra
    stems = [_stem(kinetic, number, simulation.settings) for number, kinetic in enumerate(digest.kinetics)]
    tables = {
        f"data/{stem}.csv": _signal_table(digest, kinetic)
        for stem, kinetic in zip(stems, digest.kinetics, strict=True)
        if not spectra
    }
    if digest.titration:
        tables["titration.csv"] = _titration_table(digest.titration)
    tables["truth.csv"] = simulation.truth
    config = {"version": FORMAT_VERSION, "simulate": simulation.settings.model_dump(mode="json")}
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} exists and is not an empty folder. Choose a new one, or empty it.")
        (folder / ("truth" if spectra else "data")).mkdir(parents=True)
        if spectra:
            tables |= write_runs(simulation, stems, folder / "spectra")
        for name, table in tables.items():
            table.to_csv(folder / name, index=False, na_rep="NA", lineterminator="\n")
        (folder / "substrate.fasta").write_text(f">{digest.name}\n{digest.substrate}\n", encoding="utf-8")
        (folder / "simulation.yaml").write_text(format_yaml(config), encoding="utf-8")
    except OSError as error:
        raise StorageError(
            f"Cannot write the simulation to {folder}: {error.strerror}. Choose a folder that you may write "
            "to, on a disk with free space."
        ) from error


def _stem(kinetic: Kinetic, number: int, settings: SimulationSettings) -> str:
    """Numbers have leading zeros, so that the files sort in the order of the kinetics."""
    sample = kinetic.sample.zfill(len(str(settings.samples)))
    replicate = str(number % settings.replicates + 1).zfill(len(str(settings.replicates)))
    return kinetic.condition + (f"_bio{sample}" if settings.samples > 1 else "") + f"_rep{replicate}"


def _signal_table(digest: Digest, kinetic: Kinetic) -> pd.DataFrame:
    times = [np.format_float_positional(time, trim="-") for time in kinetic.times]
    table = pd.DataFrame(np.vstack([kinetic.substrate, kinetic.signals]), columns=times)
    table.insert(0, "sequence", [digest.substrate, *digest.sequences])
    return table if digest.substrate_source == "signal" else table[1:]


def _titration_table(titration: Titration) -> pd.DataFrame:
    replicates = {f"rep{number}": signals for number, signals in enumerate(titration.signals.T, 1)}
    return pd.DataFrame({titration.unit: titration.amounts, **replicates})
