from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from tests.runs.small import python, wait_until

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# This worker holds still after its first record, so the kill is sure to find it in the middle of a task.
STALLING = """
import pathlib, time
from qpub_jax.sweeps.folder import SweepFolder
def stall(folder, number, record, write=SweepFolder.write):
    write(folder, number, record)
    pathlib.Path(folder.path.parent, "stalled").touch()
    time.sleep(300)
SweepFolder.write = stall
"""


def test_a_sweep_on_two_workers_survives_the_death_of_one(base, tmp_path):
    config = base | {"sweep": [{"seed": seed} for seed in range(7)] + [{"model.upper": -1}]}
    (stalling := tmp_path / "stalling.py").write_text(STALLING)
    with ThreadPoolExecutor(1) as background, ExitStack() as stack:
        scheduler = stack.enter_context(
            distributed.LocalCluster(0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True)
        )
        address = scheduler.scheduler_address
        worker = ["-m", "distributed.cli.dask_worker", address, "--no-nanny", "--nthreads", 1, *LOOPBACK]
        doomed = stack.enter_context(python(*worker, "--preload", stalling, cache=tmp_path / "cache"))
        survivor = stack.enter_context(python(*worker, cache=tmp_path / "cache"))
        wait_until(lambda: len(scheduler.scheduler.workers) == 2, doomed)
        sweep = background.submit(qpub_jax.sweep, config | {"cluster.address": address}, tmp_path / "out")
        wait_until(lambda: (tmp_path / "stalled").exists() or sweep.done(), doomed)
        assert not sweep.done(), sweep.result()
        doomed.kill()
        wait_until(sweep.done, survivor)
        table = sweep.result()

    assert list(table["state"]) == ["converged"] * 7 + ["failed"]
    assert "model.upper is -1" in table["error"][7]
    qpub_jax.sweep(config, tmp_path / "local")
    remote, local = (pd.read_csv(tmp_path / name / "factors.csv") for name in ("out", "local"))
    np.testing.assert_allclose(remote["mean"], local["mean"], rtol=1e-6)


def test_an_address_that_cannot_be_used_is_explained(base, tmp_path):
    with pytest.raises(qpub_jax.InputError, match=r"correct cluster\.address"):
        qpub_jax.sweep(
            base | {"sweep": {"seed": [0]}, "cluster.address": "none://127.0.0.1:1"}, tmp_path / "out"
        )
