from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.runs import folder as folders
from qpub_jax.sweeps import batches, cluster
from qpub_jax.sweeps.folder import SweepFolder
from qpub_jax.sweeps.grid import Point
from qpub_jax.sweeps.order import Order
from qpub_jax.sweeps.worker import STOPPED_WORKERS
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
# This one saves at once, and then never gets another chunk done.
ENDLESS = """
import time
from qpub_jax.inference.executor import Executor
from qpub_jax.sweeps import member
member.WORTH_SAVING_SECONDS, chunks = 0, []
def advance(executor, requests, abandon, advance=Executor.advance):
    if not chunks:
        chunks.append(1)
        return advance(executor, requests, abandon)
    while not abandon():
        time.sleep(0.01)
def dask_setup(worker):
    Executor.advance = advance
"""


@pytest.fixture
def scheduler():
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as local:
        yield local


def worker(scheduler, folder=None, preload=None):
    command = [
        "-m",
        "distributed.cli.dask_worker",
        scheduler.scheduler_address,
        "--no-nanny",
        "--nthreads",
        1,
    ]
    if preload:
        (script := folder / f"preload_{len(preload)}.py").write_text(preload)
        command += ["--preload", script]
    return python(*command, *LOOPBACK)


def test_a_sweep_survives_workers_that_are_preempted_and_killed(base, scheduler, tmp_path):
    config = base | {"sweep": [{"seed": seed} for seed in range(5)] + [{"model.upper": -1}], "runs.batch": 1}
    out, address = tmp_path / "out", {"cluster.address": scheduler.scheduler_address}
    assert not scheduler.scheduler.workers
    with ThreadPoolExecutor(1) as background, ExitStack() as stack:
        stack.callback(scheduler.close)
        sweep = background.submit(qpub_jax.sweep, config | address, out)
        preempted = stack.enter_context(worker(scheduler, tmp_path, ENDLESS))
        wait_until(lambda: any(out.glob("runs/*/checkpoint/segment-000001-*")), preempted)
        preempted.terminate()
        preempted.wait(60)
        assert any((out / STOPPED_WORKERS).iterdir())

        doomed = stack.enter_context(worker(scheduler, tmp_path, STALLING))
        wait_until(lambda: (tmp_path / "stalled").exists() or sweep.done(), doomed)
        assert not sweep.done(), sweep.result()
        doomed.kill()
        wait_until(sweep.done, stack.enter_context(worker(scheduler)))
        table = sweep.result()

    assert list(table["state"]) == ["converged"] * 5 + ["failed"]
    assert "model.upper is -1" in table["error"][5]
    qpub_jax.sweep(config, tmp_path / "local")
    remote, local = (pd.read_csv(tmp_path / name / "factors.csv") for name in ("out", "local"))
    np.testing.assert_array_equal(remote["mean"], local["mean"])


def test_a_run_that_another_worker_still_holds_is_left_for_later(base, tmp_path):
    order, ended = Order(base, SweepFolder(tmp_path / "out"), True, 1), []
    folders.create(order.folder.run(1))
    with folders.writing(order.folder.run(1)):
        batches.work(order, [Point(1, {})], lambda *how: ended.append(how), lambda: False, skip_busy=True)
    assert not ended
    batches.work(order, [Point(1, {})], lambda *how: ended.append(how), lambda: False, skip_busy=True)
    assert ended == [(1, None)]


@pytest.mark.parametrize(("warned", "attempts"), [(0, 2), (5, 7)])
def test_only_deaths_without_a_warning_count_against_a_run(
    warned, attempts, base, scheduler, tmp_path, monkeypatch
):
    deaths, notes = [], tmp_path / "out" / STOPPED_WORKERS

    class Doomed:
        def done(self):
            return True

        def result(self):
            deaths.append(1)
            if len(deaths) <= warned:
                notes.mkdir(exist_ok=True)
                (notes / str(len(deaths))).touch()
            raise distributed.KilledWorker("task", None, 3)

    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0)
    monkeypatch.setattr(distributed.Client, "submit", lambda *_, **__: Doomed())
    config = base | {"sweep": {"seed": [0]}, "cluster.address": scheduler.scheduler_address}
    assert "without a request to stop" in qpub_jax.sweep(config, tmp_path / "out")["error"][0]
    assert len(deaths) == attempts


def test_an_address_that_cannot_be_used_is_explained(base, tmp_path):
    with pytest.raises(qpub_jax.InputError, match=r"correct cluster\.address"):
        qpub_jax.sweep(
            base | {"sweep": {"seed": [0]}, "cluster.address": "none://127.0.0.1:1"}, tmp_path / "out"
        )
