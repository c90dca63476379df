import signal
import threading
from dataclasses import replace

import pytest

import qpub_jax
from qpub_jax.cli import invoke
from qpub_jax.inference import job
from qpub_jax.inference.checkpoint import Checkpoint
from qpub_jax.inference.sampling import Sampling
from tests.runs.small import options, results, segments


@pytest.fixture(autouse=True)
def no_global_settings(monkeypatch):
    monkeypatch.setattr("qpub_jax.cli.common.use_compilation_cache", lambda: None)


@pytest.mark.parametrize(("owner", "step"), [(job, "read_job"), (Sampling, "begin")])
def test_sigterm_before_the_sampling_stops_at_once_and_can_be_resumed(
    owner, step, finished, digest, tmp_path, monkeypatch
):
    (settings, whole), folder = finished("dream"), tmp_path / "run"
    returned, waited_in_vain = threading.Event(), []

    def endless(*_):
        signal.raise_signal(signal.SIGTERM)
        waited_in_vain.append(not returned.wait(20))

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, endless)
        assert invoke(["run", str(digest), "--out", str(folder), *options(settings)]) == 75
    returned.set()
    assert not any(waited_in_vain)
    assert not segments(folder)
    qpub_jax.resume(folder)
    assert results(folder) == results(whole)


def test_a_requeued_run_has_only_the_time_that_is_left(run, monkeypatch):
    load = Checkpoint.load

    def after_an_hour(checkpoint):
        saved = load(checkpoint)
        return saved._replace(progress=replace(saved.progress, seconds=3600.0))

    monkeypatch.setattr(Checkpoint, "load", after_an_hour)
    before = qpub_jax.report(run).summary["draws"]
    longer = {"stop.ess": 1e12, "stop.max_draws": before + 640}
    with monkeypatch.context() as patch:
        patch.setenv("QPUB_KEEP_CLOCK", "1")
        assert invoke(["resume", str(run), *options(longer)]) == 3
    assert qpub_jax.report(run).summary["draws"] <= before + 64
    assert qpub_jax.resume(run).summary["draws"] == before + 640
