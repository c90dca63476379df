import numpy as np
import pandas as pd
import pytest

from qpub_jax.config.load import load_config
from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.config.yaml_text import read_yaml
from qpub_jax.errors import InputError, StorageError
from qpub_jax.readers import read_digest
from qpub_jax.simulate.simulation import simulate
from qpub_jax.simulate.write import write_simulation


@pytest.fixture(scope="module")
def simulation():
    return simulate(SimulationSettings(seed=5, conditions=2))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"conditions": 1, "replicates": 10},
        {"conditions": 10, "replicates": 1, "titration": False, "times": [0, 1 / 3, 1e5]},
        {"samples": 2, "missing": 0.2, "noise_floor": 1e-3, "detection_limit": 1e-3, "trimming": 0.2},
        {"samples": 3, "replicates": 1, "substrate_signal": False, "min_length": 6},
        {"substrate": "ABCDEFGHIJKLMNOPQRSTUVWXYZ", "noise": 0},
        {"substrate": "ACDEFGHKLMACDENPQRST", "peptides": ["ACDE", "CDEPQR", "FGHKHKLM"]},
    ],
    ids=str,
)
def test_what_is_written_reads_back_as_the_same_digest(settings, tmp_path):
    simulation = simulate(SimulationSettings(**settings))
    write_simulation(simulation, tmp_path)
    written, read = simulation.digest, read_digest(load_config(tmp_path)[0])
    for field in ("name", "substrate", "products", "substrate_source"):
        assert getattr(read, field) == getattr(written, field)
    np.testing.assert_equal([vars(k) for k in read.kinetics], [vars(k) for k in written.kinetics])
    np.testing.assert_equal(
        read.titration and vars(read.titration), written.titration and vars(written.titration)
    )


def test_the_truth_is_written_in_full_precision(simulation, tmp_path):
    write_simulation(simulation, tmp_path)
    written = pd.read_csv(tmp_path / "truth.csv", converters={1: float, 2: float})
    pd.testing.assert_frame_equal(written, simulation.truth, check_exact=True)


def test_the_written_settings_reproduce_the_signals(simulation, tmp_path):
    write_simulation(simulation, tmp_path)
    config = read_yaml(tmp_path / "simulation.yaml")
    assert config["version"] == 1
    again = simulate(SimulationSettings(**config["simulate"]))
    np.testing.assert_array_equal(again.digest.kinetics[-1].signals, simulation.digest.kinetics[-1].signals)


@pytest.mark.parametrize("target", [".", "notes.txt"])
def test_nothing_is_overwritten(simulation, tmp_path, target):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="not an empty folder"):
        write_simulation(simulation, tmp_path / target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.txt", "mine")]


def test_a_folder_that_cannot_be_made_is_a_storage_error(simulation, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match="Cannot write the simulation"):
        write_simulation(simulation, tmp_path / "file" / "digest")
