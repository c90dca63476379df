import jax
import numpy as np
import pytest

import qpub_jax
from qpub_jax.inference import brief, executor
from qpub_jax.inference.job import open_job
from qpub_jax.inference.sampling import Sampling
from tests.digests import GAUSSIAN, two_cuts

MODELS = {
    "uniform": (0.1, {}),
    "narrow bounds": (0.1, {"products.ACDEF": {"lower": 0.45, "upper": 0.55}}),
    "log-uniform": (0.1, {"model.prior": "log-uniform"}),
    "pooled and measured": (
        0.1,
        {"model.prior": "hierarchical", "products.MNPQ": {"value": 1, "error": 0.5}},
    ),
    "fixed": (0.1, {"products.GHKL.fixed": 8.0}),
    "exact": (0, {}),
}


def begun(noise, settings):
    job = open_job(two_cuts(noise), {**GAUSSIAN, **settings})
    return Sampling.begin(job.problem, job.config.sampler, job.config.stop, 0, jax.devices("cpu")[:1])


@pytest.mark.parametrize("model", MODELS)
def test_a_brief_chunk_is_the_compiled_one(model):
    run, devices = begun(*MODELS[model]), jax.devices("cpu")[:1]
    assert brief.is_brief(run, devices)
    (compiled,) = executor.Executor(run.plan, run.sampler, devices).advance([run.request()], lambda: False)
    pairs = zip(jax.tree.leaves(brief.advance_briefly(run)), jax.tree.leaves(compiled), strict=True)
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-7, strict=True)


@pytest.mark.parametrize(
    "settings",
    [{"model.likelihood": "asymmetric"}, {"sampler.dream.tries": 3}, {"sampler.precision": "float32"}],
)
def test_what_numpy_cannot_run_is_compiled(settings):
    assert not brief.is_brief(begun(0.1, settings), jax.devices("cpu")[:1])


def test_a_small_run_compiles_nothing(monkeypatch):
    monkeypatch.delattr(executor.Executor, "advance")
    assert qpub_jax.run(two_cuts(0.1), settings=GAUSSIAN).converged


def test_a_long_run_changes_to_compiled_code_and_resumes_bit_for_bit(tmp_path, monkeypatch):
    advance, calls = executor.Executor.advance, []
    monkeypatch.setattr(executor.Executor, "advance", lambda *given: calls.append(1) or advance(*given))
    settings = {**GAUSSIAN, "stop.rhat": 1 + 1e-9, "stop.max_draws": 2048}
    qpub_jax.run(two_cuts(0.1), tmp_path, settings=settings | {"stop.max_draws": 128})
    assert not calls
    resumed = qpub_jax.resume(tmp_path, settings={"stop.max_draws": 2048})
    assert calls
    whole = qpub_jax.run(two_cuts(0.1), settings=settings)
    assert list(resumed.factors["mean"]) == list(whole.factors["mean"])
