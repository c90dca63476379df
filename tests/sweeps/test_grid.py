from pathlib import Path

import numpy as np
import pytest

from qpub_jax import InputError
from qpub_jax.config.load import load_config
from qpub_jax.sweeps.grid import load_grid, require_a_valid_run


def settings(source, overrides=None):
    return [point.settings for point in load_grid(source, overrides).points]


def test_a_map_gives_every_combination_with_the_last_key_changing_fastest():
    assert settings({"sweep": {"seed": range(2), "model": {"upper": np.array([10.0, 20.0])}}}) == [
        {"seed": seed, "model.upper": upper} for seed in (0, 1) for upper in (10, 20)
    ]


def test_a_list_gives_each_run_its_own_settings():
    runs = [{"model": {"upper": 5}}, {}, {"simulate.times": [0, 1]}]
    assert settings({"sweep": runs}) == [{"model.upper": 5}, {}, {"simulate.times": [0, 1]}]


def test_swept_paths_are_relative_to_the_config_and_overrides_to_the_working_folder(tmp_path, monkeypatch):
    (config := tmp_path / "sweep.yaml").write_text("sweep: {input: [a, [b.csv, c.csv]]}")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    fasta = {"substrate.fasta": str(elsewhere / "x.fa")}
    assert settings(config, {"sweep.substrate.fasta": ["x.fa"]}) == [
        {"input": str(tmp_path / "a"), **fasta},
        {"input": [str(tmp_path / "b.csv"), str(tmp_path / "c.csv")], **fasta},
    ]


@pytest.mark.parametrize(
    "config, overrides, message",
    [
        ({}, None, "has no `sweep`"),
        ({"sweep": {"seed": 3}}, None, "needs a list"),
        ({"sweep": {"seed": []}}, None, "needs a list"),
        ({"sweep": [1, 2]}, None, "list of settings"),
        ({"sweep": {"seed": range(1000), "model.upper": range(1000)}}, None, "1,000,000 runs"),
        ({"sweep": {"seed": [1]}}, {"seed": 2}, "both swept and overridden"),
        ({"sweep": {"model.uper": [1]}}, None, "Did you mean model.upper"),
        ({"sweep": {"seed": [object()]}}, None, "cannot hold"),
        ({"sweep": {"seed": [1]}}, {"runs.kep": True}, "Did you mean runs.keep"),
        ({"sweep": {"seed": [1]}}, {"cluster": {"address": "x", "slurm": {}}}, "only one"),
        ({"sweep": {"seed": [1]}}, {"cluster.slurm.partition": "a\nb"}, "partition"),
    ],
)
def test_a_mistake_in_the_config_is_named(config, overrides, message):
    with pytest.raises(InputError, match=message):
        require_a_valid_run(load_grid(config, overrides))


@pytest.mark.parametrize("name", ["sweeps/noise.yaml", "slurm/sweep.yaml"])
def test_every_run_of_a_shipped_sweep_is_valid(name):
    grid = load_grid(Path(__file__).parents[2] / "configs" / name, None)
    configs = {load_config(grid.base, point.settings)[0].model_dump_json() for point in grid.points}
    assert len(configs) == len(grid.points) > 1
