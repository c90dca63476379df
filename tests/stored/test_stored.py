import json
import shutil
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.inference.checkpoint import FORMAT_VERSION, Checkpoint, continuity
from qpub_jax.model import prior
from qpub_jax.model.propagated.model import Propagated
from qpub_jax.runs import run as runs
from tests.runs.small import contents

HERE = Path(__file__).parent
STORED = sorted(path.parent.relative_to(HERE).as_posix() for path in HERE.glob("format-*/*/config.yaml"))
LONGER = {"stop.max_draws": 512, "stop.ess": 1e9}


def copied(name, tmp_path):
    return shutil.copytree(HERE / name, tmp_path / "run")


def test_every_format_has_stored_runs():
    assert {name.split("/")[0] for name in STORED} == {f"format-{k + 1}" for k in range(FORMAT_VERSION)}


@pytest.mark.parametrize("name", STORED)
def test_a_run_stored_by_an_earlier_release_gives_the_same_tables_and_extends(name, tmp_path):
    folder, stored = copied(name, tmp_path), pd.read_csv(HERE / name / "factors.csv")

    opened = qpub_jax.report(folder)
    for table in (HERE / name).glob("*.csv"):
        then = pd.read_csv(table)
        # The diagnostics are computed in float32.
        pd.testing.assert_frame_equal(pd.read_csv(folder / table.name)[then.columns], then, rtol=1e-5)

    extended = qpub_jax.resume(folder, settings=LONGER)
    assert extended.summary["draws"] >= 512 > opened.summary["draws"]
    assert extended.summary["likelihood"] == name.split("/")[1].split("-")[0]
    error = stored["sd"] / np.sqrt(stored["ess_bulk"])
    # Medians, since the stored runs are too short to have seen the long tails that move a mean.
    assert (abs(extended.factors["median"] - stored["median"]) < 6 * error).all()
    assert qpub_jax.report(folder).factors.equals(extended.factors)


@pytest.mark.parametrize("likelihood", ["propagated", "gaussian", "asymmetric"])
def test_the_log_density_at_fixed_points_is_that_of_the_first_release(likelihood):
    job = Checkpoint(HERE / "format-1" / "propagated-12").load().job
    target = replace(job, config=job.config.with_likelihood(likelihood), stored=None).model.target
    points = np.sin(np.arange(1, 4)[:, None] * np.arange(1, target.dim + 1)) / 2
    with jax.enable_x64(True):
        found = jax.jit(lambda target: jax.lax.map(target.logdensity, points))(target)
    expected = json.loads((HERE / "log-densities.json").read_text())[likelihood]
    assert found.tolist() == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["format-1/propagated-12", "format-1/gaussian-12", "format-2/propagated-12"])
def test_a_changed_prior_refuses_the_resume_and_leaves_the_draws_reportable(name, tmp_path, monkeypatch):
    folder = copied(name, tmp_path)
    before = contents(folder)
    monkeypatch.setattr(prior, "_EVENNESS_PER_PRODUCT", 0.05)
    # A new function, since `jit` would remember the old constant, or keep the new one.
    plain = continuity._logdensities.__wrapped__
    monkeypatch.setattr(continuity, "_logdensities", jax.jit(lambda *given: plain(*given)))
    with pytest.raises(qpub_jax.InputError, match=r"cannot be extended: the log density.*fresh run"):
        qpub_jax.resume(folder, settings=LONGER)
    assert before.items() <= contents(folder).items()
    assert qpub_jax.report(folder).summary["draws"] == 64


def test_a_newer_version_of_the_model_refuses_the_resume(tmp_path, monkeypatch):
    folder = copied("format-1/propagated-12", tmp_path)
    monkeypatch.setattr(Propagated, "version", 2)
    with pytest.raises(qpub_jax.InputError, match="version 1 of the propagated model, now 2"):
        qpub_jax.resume(folder, settings=LONGER)
    assert qpub_jax.report(folder).summary["draws"] == 64


def test_a_config_that_leaves_the_model_open_continues_under_the_stored_one(tmp_path):
    folder = copied("format-1/gaussian-12", tmp_path)
    job, _ = runs.reopen(folder, Checkpoint(folder).load().job.config.with_likelihood("auto"))
    assert (job.model.name, job.model.likelihood) == ("published", "gaussian")
    assert "likelihood: gaussian" in (folder / "config.yaml").read_text()
