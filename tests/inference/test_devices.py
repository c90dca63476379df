import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import qpub_jax
from qpub_jax.inference.executor import Executor
from qpub_jax.inference.job import open_job
from qpub_jax.inference.sampling import Sampling
from tests.digests import GAUSSIAN, two_cuts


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


@pytest.mark.parametrize(
    ("likelihood", "sampler"),
    [("gaussian", "dream"), ("asymmetric", "am"), ("gaussian", "nuts"), ("propagated", "hmc")],
)
def test_the_loop_lowers_for_cuda_without_host_callbacks(likelihood, sampler):
    job = open_job(two_cuts(0.1), {"model.likelihood": likelihood, "sampler.name": sampler})
    run = Sampling.begin(job.model, job.config.sampler, job.config.stop, 0, jax.devices()[:1])
    executor = Executor(run.plan, run.sampler, jax.devices()[:1])
    with jax.enable_x64(True):
        traced = executor.program.trace(*executor.arguments([run.request()])[0])
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text
    assert "callback" not in text
    assert "lapack" not in text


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
