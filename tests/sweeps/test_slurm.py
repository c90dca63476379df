import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import qpub_jax
from qpub_jax.config.sweep import ClusterSettings, SlurmSettings
from qpub_jax.sweeps import run as sweeps
from qpub_jax.sweeps.cluster import require_dask
from qpub_jax.sweeps.grid import load_grid
from tests.runs.small import wait_until

slurm = pytest.importorskip("qpub_jax.sweeps.slurm")
psutil = pytest.importorskip("psutil")
SBATCH = Path(__file__).parents[2] / "configs/slurm/run.sbatch"


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """Puts a stand-in for a command on the PATH. It logs its arguments in `calls`."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.chdir(tmp_path)

    def add(name, body=""):
        (folder / name).write_text(f'#!/bin/bash\necho "{name} $*" >> calls\n{body}\n')
        (folder / name).chmod(0o755)

    return add


def listening():
    return {each.laddr for each in psutil.Process().net_connections() if each.status == "LISTEN"}


def test_each_job_has_one_worker_and_one_gpu_and_all_listen_on_loopback(tmp_path):
    settings = SlurmSettings(partition="gpu", memory="16G", directives=["--qos=long"], setup=["ml cuda"])
    before = listening()
    with slurm.make_cluster(settings, tmp_path / "100% of $(my) logs") as cluster:
        lines = cluster.job_script().splitlines()
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
    directives = [shlex.split(line)[1:] for line in lines if line.startswith("#SBATCH")]
    log = f"--output={tmp_path}/100%% of $(my) logs/worker-%j.log"
    for expected in (["--gres=gpu:1"], ["-p", "gpu"], ["--mem=16G"], ["--qos=long"], [log]):
        assert expected in directives
    setup, worker = [line for line in lines if line and not line.startswith("#")]
    assert setup == "ml cuda"
    for expected in ("tcp://127.0.0.1:", "--nthreads 1", "--host 127.0.0.1", "--no-dashboard"):
        assert expected in worker


def test_a_named_interface_serves_the_scheduler_and_the_workers(tmp_path):
    name = next(
        name for name, all in psutil.net_if_addrs().items() if any(a.address == "127.0.0.1" for a in all)
    )
    with slurm.make_cluster(SlurmSettings(interface=name, gpus=0), tmp_path) as cluster:
        script = cluster.job_script()
    assert f"--interface {name}" in script
    assert "--host" not in script
    assert "--gres" not in script


def test_loading_dask_jobqueue_leaves_ctrl_c_as_it_was(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("dask_jobqueue")]:
        monkeypatch.delitem(sys.modules, name)
    before = signal.getsignal(signal.SIGINT)
    require_dask(ClusterSettings(slurm={}))
    assert signal.getsignal(signal.SIGINT) is before


def test_a_job_that_slurm_refuses_is_explained(base, commands, tmp_path):
    commands("sbatch", "echo 'Invalid partition name' >&2; exit 1")
    with pytest.raises(qpub_jax.InputError, match="Invalid partition name"):
        qpub_jax.sweep(base | {"sweep": {"seed": [0]}, "cluster.slurm.workers": 1}, tmp_path / "out")


def test_the_sbatch_example_passes_on_the_warning_requeues_and_then_resumes(commands, tmp_path):
    commands("scontrol")
    commands(
        "qpub",
        "trap 'exit 75' USR1; mkdir 'my run'; touch 'my run/config.yaml'; while sleep 0.05; do :; done",
    )
    with subprocess.Popen(["bash", SBATCH, "in.yaml", "my run"]) as job:
        wait_until((tmp_path / "my run/config.yaml").exists, job)
        job.send_signal(signal.SIGUSR1)
        assert job.wait() == 75
    commands("qpub", "exit 3")
    assert subprocess.run(["bash", SBATCH, "in.yaml", "my run"]).returncode == 3
    assert (tmp_path / "calls").read_text().splitlines() == [
        "qpub run in.yaml --out my run --set sampler.device=gpu",
        "scontrol requeue 7",
        "qpub resume my run",
    ]


def test_the_sbatch_example_keeps_the_runs_clock_and_stops_requeueing(commands, tmp_path, monkeypatch):
    commands("scontrol")
    commands(
        "qpub",
        "echo $QPUB_KEEP_CLOCK > clock; trap 'exit 75' USR1; kill -USR1 $PPID; while sleep 0.05; do :; done",
    )
    monkeypatch.setenv("SLURM_RESTART_COUNT", "50")
    done = subprocess.run(["bash", SBATCH, "in.yaml", "out"], capture_output=True, text=True)
    assert done.returncode in (75, 128 + signal.SIGUSR1)
    assert "Not requeued" in done.stderr
    assert "scontrol" not in (tmp_path / "calls").read_text()
    assert (tmp_path / "clock").read_text() == "1\n"


def test_jobs_that_end_before_they_connect_are_replaced_and_at_last_reported(
    base, commands, tmp_path, monkeypatch, capsys
):
    commands(
        "sbatch", "id=$(grep -c sbatch calls); echo 'No module cuda' > out/logs/worker-$id.log; echo $id"
    )
    # The first job waits in the queue for a while, and must be left alone for so long.
    commands("squeue", "if (($(grep -c squeue calls) < 3)); then echo 1; fi")
    commands("scancel")
    monkeypatch.setattr(slurm, "_REPLENISH_SECONDS", 0)
    with pytest.raises(qpub_jax.InputError, match=r"(?s)3 worker jobs in a row.*No module cuda"):
        qpub_jax.sweep(base | {"sweep": {"seed": [0]}, "cluster.slurm.workers": 1}, "out", progress=True)
    calls = [line.split()[0] for line in (tmp_path / "calls").read_text().splitlines()]
    assert calls[:4] == ["sbatch", "squeue", "squeue", "squeue"]
    assert calls.count("sbatch") == 3
    assert "Job 1 ended before its worker connected" in capsys.readouterr().err


def test_the_sweep_example_names_its_device_and_a_sweep_that_does_not_is_warned():
    example, on_cpu = SBATCH.with_name("sweep.yaml"), pd.DataFrame({"device": ["cpu", None]})
    assert load_grid(example, None).base["sampler"]["device"] == "gpu"
    (warning,) = sweeps._device_warnings(load_grid(example, {"sampler.device": "auto"}), on_cpu)
    assert "1 runs used the CPU" in warning
