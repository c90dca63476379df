import os

import pytest

from qpub_jax.system import gpus


@pytest.mark.parametrize(("named", "cards"), [("2,GPU-a1", ["2", "GPU-a1"]), ("", []), ("-1", [])])
def test_the_cards_are_those_that_the_scheduler_names(named, cards, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", named)
    assert gpus.visible_cards() == cards


def test_otherwise_they_are_those_that_the_driver_lists(tmp_path, monkeypatch):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 'GPU 0: V100'; echo 'GPU 1: V100'\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert gpus._installed_cards.__wrapped__() == ("0", "1")


def test_workers_on_one_node_take_a_card_each_and_inherit_that_of_one_that_ends(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def new_worker():
        monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5")
        return gpus.claim_card.__wrapped__(), os.environ["CUDA_VISIBLE_DEVICES"]

    locks, cards = zip(*(new_worker() for _ in range(3)), strict=True)
    assert cards == ("4", "5", "4")
    locks[1].release()
    assert new_worker()[1] == "5"


@pytest.mark.parametrize(
    ("given", "used"), [({}, "false"), ({"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true")]
)
def test_jax_allocates_on_demand_unless_the_user_says_otherwise(given, used, monkeypatch):
    monkeypatch.setattr(os, "environ", dict(given))
    gpus.allocate_on_demand()
    assert os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] == used
