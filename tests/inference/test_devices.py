import json
import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest

import qpub_jax
from qpub_jax.inference.chains import regroup
from qpub_jax.inference.checkpoint import Checkpoint
from qpub_jax.inference.executor import Executor
from qpub_jax.inference.job import open_job
from qpub_jax.inference.sampling import Sampling
from qpub_jax.model.registry import MODELS
from tests.digests import GAUSSIAN, two_cuts
from tests.inference.test_chains import Gpu


def test_an_absent_gpu_is_an_error():
    if jax.default_backend() != "cpu":
        pytest.skip("this machine has a GPU")
    with pytest.raises(qpub_jax.InputError, match="finds none"):
        qpub_jax.run(two_cuts(), settings={"sampler.device": "gpu"})


@pytest.mark.parametrize("sampler", ["dream", "hmc"])
def test_chains_sharded_over_four_devices_agree_with_one(sampler, tmp_path):
    two_cuts(0.05).to_csv(tmp_path / "digest.csv", index=False)
    settings = {**GAUSSIAN, "sampler.name": sampler}
    code = (
        "import json, sys, qpub_jax; qpub_jax.run(sys.argv[1], sys.argv[2], settings=json.loads(sys.argv[3]))"
    )
    subprocess.run(
        [sys.executable, "-c", code, tmp_path / "digest.csv", tmp_path / "out", json.dumps(settings)],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "4", "JAX_PLATFORMS": "cpu"},
        check=True,
    )
    sharded, single = (
        qpub_jax.report(tmp_path / "out"),
        qpub_jax.run(tmp_path / "digest.csv", settings=GAUSSIAN),
    )
    assert sharded.summary["device"] == "4 x cpu"
    assert sharded.converged
    error = single.factors["sd"] * np.sqrt(1 / sharded.factors["ess_bulk"] + 1 / single.factors["ess_bulk"])
    assert (np.abs(sharded.factors["mean"] - single.factors["mean"]) < 4 * error).all()

    longer = {"stop.ess": 1e9, "stop.max_draws": sharded.summary["draws"] + 64}
    moved = qpub_jax.resume(tmp_path / "out", settings=longer)
    assert (moved.summary["device"], moved.summary["chains"]) == ("cpu", sharded.summary["chains"])
    assert Checkpoint(tmp_path / "out").load().plan.groups == {"dream": 2, "hmc": 16}[sampler]
    assert (np.abs(moved.factors["mean"] - single.factors["mean"]) < 4 * error).all()


def lowered_for_cuda(likelihood, sampler):
    simulated = {"length": 16, "products": 12, "conditions": 2, "times": [0, 1, 2, 4]}
    job = open_job({"simulate": simulated}, {"model.likelihood": likelihood, "sampler.name": sampler})
    run = Sampling.begin(job.model, job.config.sampler, job.config.stop, 0, jax.devices()[:1])
    # As on a GPU: chains in lockstep, and the float32 forces of a large digest.
    regroup(run, job.model.hints(), [Gpu()])
    if hasattr(run.target, "smooth") and run.plan.sampler == "hmc":
        run.plan = replace(run.plan, substeps=3, rounded_forces=True)
    executor = Executor(run.plan, run.sampler, jax.devices()[:1])
    with jax.enable_x64(True):
        traced = executor.program.trace(*executor.arguments([run.request()])[0])
        return traced.lower(lowering_platforms=("cuda",)).as_text()


@pytest.mark.parametrize(
    ("likelihood", "sampler"),
    [*((name, "auto") for name in MODELS), ("asymmetric", "am"), ("asymmetric", "nuts")],
)
def test_every_model_lowers_for_cuda_to_a_repeatable_program_without_tf32(likelihood, sampler):
    lines = lowered_for_cuda(likelihood, sampler).splitlines()

    def having(word):
        return [line.strip() for line in lines if word in line]

    assert having("stablehlo.while")
    assert having("callback") == having("lapack") == []
    assert [line for line in having('stablehlo.scatter"') if "unique_indices = true" not in line] == []
    products = having("stablehlo.dot_general")
    assert products
    assert [line for line in products if "HIGHEST, HIGHEST" not in line] == []


def test_a_gpu_that_is_present_but_unused_is_named_before_and_after_the_run(monkeypatch, capsys):
    if jax.default_backend() != "cpu":
        pytest.skip("this machine has a GPU")
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    for device, warned in (("auto", True), ("cpu", False)):
        result = qpub_jax.run(two_cuts(0.1), settings={**GAUSSIAN, "sampler.device": device}, progress=True)
        shown = capsys.readouterr().err
        assert "Running on cpu" in shown
        assert ("has a GPU" in shown) == ("has a GPU" in " ".join(result.summary["warnings"])) == warned


def test_jax_platforms_that_names_an_absent_gpu_exits_2(tmp_path):
    if jax.default_backend() != "cpu":
        pytest.skip("this machine has a GPU")
    two_cuts(0.1).to_csv(tmp_path / "digest.csv", index=False)
    done = subprocess.run(
        [sys.executable, "-m", "qpub_jax", "run", tmp_path / "digest.csv", "--out", tmp_path / "out"],
        env=os.environ | {"JAX_PLATFORMS": "cuda"},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, "JAX_PLATFORMS is cuda" in done.stderr) == (2, True), done.stderr


@pytest.mark.parametrize("likelihood", ["gaussian", "propagated"])
def test_float32_agrees_with_float64(likelihood):
    tables = [two_cuts(0.1, seed) for seed in range(2)]
    single, double = (
        qpub_jax.run(
            tables, settings={"model.likelihood": likelihood, "sampler.precision": precision}
        ).factors
        for precision in ("float32", "float64")
    )
    # Medians, since the mean follows rare states in which an undetected peptide replaces a product.
    error = 1.25 * double["sd"] * np.sqrt(1 / single["ess_bulk"] + 1 / double["ess_bulk"])
    assert (np.abs(single["median"] - double["median"]) < 4 * error).all()


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_float32_is_refused_for_a_posterior_that_it_cannot_resolve(noise):
    with pytest.raises(qpub_jax.InputError, match="float32 cannot resolve"):
        qpub_jax.run(two_cuts(noise), settings={**GAUSSIAN, "sampler.precision": "float32"})


def test_a_run_changes_no_global_setting():
    before = dict(jax.config.values)
    qpub_jax.run(two_cuts(0.1), settings=GAUSSIAN)
    assert dict(jax.config.values) == before
