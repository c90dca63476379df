import random
import shutil
import signal

import pytest

import qpub_jax
from qpub_jax.cli import invoke
from qpub_jax.inference.sampling import Sampling
from tests.runs.small import ENDLESS, SETTINGS, options, python, results, segments, wait_until

SAMPLERS = ("dream", "hmc", "nuts", "am")
# Saves every chunk, so that a kill often meets a write, and dies a random while after the given save.
DOOMED = """
import os, signal, sys, threading
from qpub_jax.cli import invoke
from qpub_jax.inference.checkpoint import segments
saves, delay, save = int(sys.argv[1]), float(sys.argv[2]), segments.Checkpoint.save
death = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL))
def counted(self, run):
    global saves
    if (saves := saves - 1) == 0:
        death.start()
    save(self, run)
segments._PENDING_BYTES, segments.Checkpoint.save = 0, counted
invoke(sys.argv[3:])
os.kill(os.getpid(), signal.SIGKILL)
"""
KILLED_AT_IMPORT = """
import os, signal, sys
import qpub_jax
sys.addaudithook(lambda event, about: event == "import" and about[0] == "jax" and os.kill(os.getpid(), 9))
qpub_jax.run(sys.argv[1], sys.argv[2], settings=eval(sys.argv[3]))
"""


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_run_killed_at_random_moments_resumes_to_the_same_bits(sampler, finished, digest, tmp_path):
    (settings, whole), folder, rng = finished(sampler), tmp_path / "run", random.Random(sampler)
    for command in (["run", digest, "--out", folder, *options(settings)], ["resume", folder]):
        with python("-c", DOOMED, 2, rng.uniform(0, 0.02), *command) as process:
            assert process.wait() == -signal.SIGKILL
        assert len(segments(folder)) >= 2
    qpub_jax.resume(folder)
    assert results(folder) == results(whole)
    assert not list(folder.glob("checkpoint/.partial-*"))


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_every_segment_of_warm_up_and_sampling_resumes_to_the_same_bits(sampler, finished, tmp_path):
    whole = finished(sampler)[1]
    count = len(segments(whole))
    assert count > 5
    for kept in sorted({1, 2, 3, 4, 5, count - 1, count}):
        folder = tmp_path / str(kept)
        (folder / "checkpoint").mkdir(parents=True)
        shutil.copy(whole / "config.yaml", folder)
        for segment in segments(whole)[:kept]:
            shutil.copy(segment, folder / "checkpoint")
        qpub_jax.resume(folder)
        assert results(folder) == results(whole), kept


def test_a_run_killed_before_jax_has_loaded_can_be_resumed(finished, digest, tmp_path):
    (settings, whole), folder = finished("dream"), tmp_path / "run"
    with python("-c", KILLED_AT_IMPORT, digest, folder, settings) as process:
        assert process.wait() == -signal.SIGKILL
    assert not segments(folder)
    qpub_jax.resume(folder)
    assert results(folder) == results(whole)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1", "SIGINT"])
def test_a_signal_saves_the_run_and_exits_75(name, finished, digest, tmp_path, monkeypatch, capsys):
    (settings, whole), folder, absorb = finished("dream"), tmp_path / "run", Sampling.absorb
    before = signal.getsignal(getattr(signal, name))

    def signalled(run, outcome):
        absorb(run, outcome)
        if run.progress.chunks == 2:
            signal.raise_signal(getattr(signal, name))

    with monkeypatch.context() as patch:
        patch.setattr(Sampling, "absorb", signalled)
        patch.setattr("qpub_jax.cli.common.use_compilation_cache", lambda: None)
        assert invoke(["run", str(digest), "--out", str(folder), *options(settings)]) == 75
    assert "qpub resume" in capsys.readouterr().err
    assert signal.getsignal(getattr(signal, name)) == before
    assert len(segments(folder)) > 1
    qpub_jax.resume(folder)
    assert results(folder) == results(whole)


def test_a_live_run_allows_a_report_refuses_a_second_writer_and_stops_on_sigterm(digest, tmp_path):
    folder = tmp_path / "run"
    command = ["-m", "qpub_jax", "run", digest, "--out", folder, *options(SETTINGS | ENDLESS)]
    with python(*command) as process:
        wait_until(lambda: len(segments(folder)) > 1, process)
        early = qpub_jax.report(folder)
        with pytest.raises(qpub_jax.InputError, match="Another process is writing"):
            qpub_jax.resume(folder)
        with pytest.raises(qpub_jax.InputError, match="never overwritten"):
            qpub_jax.run(digest, folder, settings=SETTINGS)
        process.terminate()
        assert process.wait() == 75
    assert not early.converged
    assert early.factors["median"].gt(0).all()
    assert qpub_jax.resume(folder, settings={"stop.ess": 400}).converged
