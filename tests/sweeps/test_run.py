import errno
import gc
import signal
import weakref
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax import InputError
from qpub_jax.cli import invoke
from qpub_jax.config.yaml_text import format_yaml
from qpub_jax.inference import advance, executor
from qpub_jax.inference.sampling import Sampling
from qpub_jax.sweeps import batches, compilations, jobs, member
from tests.runs.small import SETTINGS, SIMULATION, contents

SEEDS = {"sweep": {"seed": [0, 1, 2, 3]}}


def factors(folder):
    return pd.read_csv(folder / "factors.csv")


def spy(monkeypatch, owner, name):
    """The arguments of every call."""
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or original(*arguments))
    return calls


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.setattr("qpub_jax.cli.common.use_compilation_cache", lambda: None)

    def sweep(config):
        (tmp_path / "config.yaml").write_text(format_yaml(config))
        return invoke(["sweep", str(tmp_path / "config.yaml"), "--out", str(tmp_path / "out")])

    return sweep


def test_a_batched_sweep_reads_once_compiles_once_and_agrees_with_single_runs(base, tmp_path, monkeypatch):
    uppers = [200, 400, 800, 1600, 3200, 6400]
    jax.clear_caches()
    readings, traces = spy(monkeypatch, jobs, "read_job"), spy(monkeypatch, advance, "run_chunk")
    chunks = spy(monkeypatch, executor.Executor, "advance")
    table = qpub_jax.sweep(base | {"sweep": {"model.upper": uppers}}, out := tmp_path / "out")
    assert (len(readings), len(traces), max(len(call[1]) for call in chunks)) == (1, 1, 4)

    assert list(table["model.upper"]) == uppers
    assert list(table["state"]) == ["converged"] * 6
    assert list(pd.read_csv(out / "sweep.csv")) == list(table)
    assert (out / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert not list(out.glob("runs/*"))
    for upper in uppers[::5]:
        alone = qpub_jax.run(base, settings={"model.upper": upper}).factors
        swept = factors(out).query(f"`model.upper` == {upper}")
        assert list(swept["sequence"]) == list(alone["sequence"])
        np.testing.assert_allclose(swept["mean"], alone["mean"], rtol=1e-6)


def test_draws_depend_on_the_seed_and_not_on_the_batch_or_the_order(base, tmp_path):
    qpub_jax.sweep(base | SEEDS, tmp_path / "together")
    qpub_jax.sweep(base | {"sweep": {"seed": [3, 2, 1, 0]}, "runs.batch": 1}, tmp_path / "alone")
    together, alone = (
        factors(tmp_path / name).pivot_table("mean", "sequence", "seed") for name in ("together", "alone")
    )
    np.testing.assert_allclose(together, alone, rtol=1e-6)
    assert (together.nunique(axis=1) == 4).all()


def test_simulated_runs_are_scored_and_kept_ones_can_be_extended(tmp_path):
    runs = [{"simulate.noise": 0.01}, {"simulate.noise": 0.3, "stop": {"ess": 1e9, "max_draws": 64}}]
    config = SETTINGS | {"simulate": SIMULATION, "sweep": runs}
    table = qpub_jax.sweep(config, tmp_path)
    assert list(table["state"]) == ["converged", "unconverged"]
    assert table["amount_error"][0] < table["amount_error"][1]
    before = factors(tmp_path)

    qpub_jax.sweep(config, tmp_path, settings={"runs.keep": True})
    assert factors(tmp_path).equals(before)
    assert list(factors(tmp_path / "runs/000001")["median"]) == list(before.query("run == 1")["median"])
    assert qpub_jax.resume(
        tmp_path / "runs/000002", settings={"stop": {"ess": 400, "max_draws": None}}
    ).converged


def test_asking_for_reports_gives_each_run_one(base, tmp_path):
    qpub_jax.sweep(base | {"sweep": {"seed": [0]}, "output.report": True}, tmp_path / "out")
    assert (tmp_path / "out/runs/000001/report.html").stat().st_size > 0


def test_bad_settings_and_inputs_fail_alone_and_their_text_stays_text(base, command, tmp_path, capsys):
    runs = [{"model.upper": -1}, {"seed": 2**62 + 1}, {"input": "$\\nope$"}, {"model.prior": "=1+1"}]
    assert command(base | {"sweep": runs}) == 3
    table = pd.read_csv(tmp_path / "out/sweep.csv", dtype=str)
    assert list(table["state"]) == ["failed", "converged", "failed", "failed"]
    assert "model.upper is -1" in table["error"][0]
    assert "does not exist" in table["error"][2]
    assert (table["seed"][1], table["model.prior"][3]) == (str(2**62 + 1), "'=1+1")
    assert set(factors(tmp_path / "out")["run"]) == {2}
    assert "Run 1 failed" in capsys.readouterr().err


@pytest.mark.parametrize("chunk", [0, 2])
def test_a_nan_run_harms_no_other_in_its_batch_and_is_tried_again(chunk, base, tmp_path, monkeypatch):
    config, request = base | SEEDS, Sampling.request

    def poisoned(run):
        sound = request(run)
        if run.seed != 1 or run.progress.chunks < chunk:
            return sound
        state = sound.population.state._replace(position=sound.population.state.position * np.nan)
        return sound._replace(population=sound.population._replace(state=state))

    with monkeypatch.context() as patch:
        patch.setattr(Sampling, "request", poisoned)
        table = qpub_jax.sweep(config, tmp_path / "out")
    assert list(table["state"]) == ["converged", "failed", "converged", "converged"]
    assert "not finite" in table["error"][1]
    assert qpub_jax.sweep(config, tmp_path / "out")["converged"].all()
    qpub_jax.sweep(config, tmp_path / "sound")
    np.testing.assert_allclose(factors(tmp_path / "out")["mean"], factors(tmp_path / "sound")["mean"], 1e-6)


def test_a_batch_that_does_not_fit_is_done_one_run_at_a_time(base, tmp_path, monkeypatch):
    original = executor.Executor.advance

    def cramped(self, requests, abandon):
        if len(requests) > 1:
            raise RuntimeError("RESOURCE_EXHAUSTED")
        return original(self, requests, abandon)

    monkeypatch.setattr(executor.Executor, "advance", cramped)
    assert qpub_jax.sweep(base | SEEDS, tmp_path / "out")["converged"].all()


def test_running_again_does_only_what_is_missing_or_damaged(base, tmp_path, monkeypatch):
    qpub_jax.sweep(base | SEEDS, out := tmp_path / "out")
    before, begun = factors(out), spy(monkeypatch, member, "begin")
    qpub_jax.sweep(out / "sweep.yaml", out)
    assert not begun
    (out / "records/000002.json").unlink()
    (out / "records/000004.json").write_text("{")
    assert qpub_jax.sweep(base | SEEDS, out, settings={"runs.batch": 1})["converged"].all()
    assert [job.config.seed for job, _ in begun] == [1, 3]
    np.testing.assert_allclose(factors(out)["mean"], before["mean"], rtol=1e-6)


def test_another_sweep_a_changed_input_and_a_foreign_folder_are_refused(base, tmp_path):
    config = base | {"sweep": {"seed": [0]}}
    qpub_jax.sweep(config, out := tmp_path / "out")
    before = contents(tmp_path)
    for changed, folder, message in [
        (config | {"model.upper": 7}, out, "model.upper was not set and is now 7"),
        (base | SEEDS, out, "values under `sweep` differ"),
        (config, tmp_path / "digest", "holds no sweep"),
    ]:
        with pytest.raises(InputError, match=message):
            qpub_jax.sweep(changed, folder)
    assert contents(tmp_path) == before
    table = next(Path(base["input"]).rglob("*rep1.csv"))
    table.write_text(table.read_text().replace("1", "2"))
    with pytest.raises(InputError, match="has changed since"):
        qpub_jax.sweep(config, out)


def test_a_users_own_config_in_the_output_folder_is_not_overwritten(base, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "sweep.yaml").write_text(text := "# Mine.\n" + format_yaml(base | SEEDS))
    with pytest.raises(InputError, match="new or empty"):
        qpub_jax.sweep(out / "sweep.yaml", out)
    assert (out / "sweep.yaml").read_text() == text


def test_a_sweep_whose_runs_all_fail_exits_2_and_can_be_corrected_in_place(base, command):
    assert command(base | {"sweep": {"input": ["absent"]}}) == 2
    assert command(base | {"sweep": {"seed": [0]}}) == 0


def test_a_signal_exits_75_and_long_runs_go_on_from_their_checkpoints(base, command, tmp_path, monkeypatch):
    config, absorb = base | SEEDS | {"runs.batch": 1}, Sampling.absorb
    qpub_jax.sweep(config, tmp_path / "whole")

    def signalled(run, outcome):
        absorb(run, outcome)
        if (run.seed, run.progress.chunks) == (1, 2):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(member, "WORTH_SAVING_SECONDS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(Sampling, "absorb", signalled)
        assert command(config) == 75
    assert list(pd.read_csv(tmp_path / "out/sweep.csv")["state"]) == ["converged"] + ["pending"] * 3
    begun = spy(monkeypatch, member, "begin")
    assert command(config) == 0
    assert [job.config.seed for job, _ in begun] == [2, 3]
    assert factors(tmp_path / "out").equals(factors(tmp_path / "whole"))
    assert not list(tmp_path.glob("out/runs/*"))


def test_a_full_disk_stops_the_sweep_and_keeps_its_records(base, command, tmp_path, monkeypatch):
    write = Path.write_bytes

    def until_full(path, content):
        if path.name.endswith("000003.json"):
            raise OSError(errno.ENOSPC, "")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    assert command(base | SEEDS | {"runs.batch": 1}) == 74
    assert len(list(tmp_path.glob("out/records/*"))) == 2


def test_runs_that_have_ended_are_freed(base, tmp_path, monkeypatch):
    runs, alive, begin = weakref.WeakSet(), [], member.begin

    def counted(job, devices):
        if len(runs) > 4:
            gc.collect()
        alive.append(len(runs))
        runs.add(run := begin(job, devices))
        return run

    monkeypatch.setattr(member, "begin", counted)
    monkeypatch.setattr(batches, "_MOST_WAITING", 4)
    qpub_jax.sweep(base | {"sweep": {"seed": range(12)}}, tmp_path / "out")
    assert len(alive) == 12
    assert max(alive) <= 4


def test_compiled_programs_are_dropped_after_a_few_shapes(monkeypatch):
    cleared = []
    monkeypatch.setattr(compilations, "_seen", set())
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    for shape in [*range(compilations.MOST_SHAPES)] * 3:
        compilations.make_room_for(shape)
    assert not cleared
    compilations.make_room_for("another")
    assert len(cleared) == 1
