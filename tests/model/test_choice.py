import numpy as np
import pytest

from bench.digests import proteasome, sparse
from qpub_jax import InputError
from qpub_jax.inference.job import open_job
from qpub_jax.model.base import PosteriorSample
from tests.digests import two_cuts

NOISY = {"conditions": 3, "replicates": 2, "noise": 0.1}


@pytest.fixture(scope="module")
def realistic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("realistic")
    proteasome.write(folder, 20, **proteasome.CASES["peptide"])
    return folder / "digest.yaml"


@pytest.mark.parametrize(
    ("settings", "likelihood", "reason"),
    [
        ({}, "flow", "undetected"),
        ({"sampler.name": "dream"}, "propagated", "sampler.name=dream"),
        ({"model.prior": "log-uniform"}, "propagated", "model.prior=log-uniform"),
        ({"model.undetected": False}, "propagated", "model.undetected=false"),
        ({"model.likelihood": "gaussian"}, "gaussian", "auto would take flow"),
    ],
)
def test_a_realistic_digest_gets_flow_unless_a_setting_needs_another_model(
    realistic, settings, likelihood, reason
):
    job = open_job(realistic, settings)
    assert job.model.likelihood == likelihood
    assert reason in job.reason


@pytest.mark.parametrize(
    ("options", "reason"),
    [({}, "no noise"), (NOISY, "looks complete"), (NOISY | {"min_length": 5}, "of their own")],
)
def test_a_sparse_digest_keeps_propagated(tmp_path, options, reason):
    sparse.write(tmp_path, 40, 26, 45, **options)
    job = open_job(tmp_path)
    assert job.model.likelihood == "propagated"
    assert reason in job.reason


def test_a_few_products_with_a_gap_keep_propagated():
    assert (
        "too few" in open_job([two_cuts(0.05, seed).query("sequence != 'GHKL'") for seed in range(2)]).reason
    )


def test_flow_refuses_a_setting_that_it_cannot_honour(realistic):
    with pytest.raises(InputError, match=r"does not honour model\.prior=uniform"):
        open_job(realistic, {"model.likelihood": "flow", "model.prior": "uniform"}).model.build_target()


def test_flow_warns_only_where_the_products_have_kinetics_of_their_own(realistic, tmp_path):
    sparse.write(tmp_path, 40, 26, 45, **NOISY, min_length=5)
    usual = PosteriorSample(np.ones((1, 1)), {"factor_spread": np.array([1.5])})
    own, shared = (open_job(source, {"model.likelihood": "flow"}).model for source in (tmp_path, realistic))
    assert "kinetics of their own" in next(own.warnings(usual))
    assert not list(shared.warnings(usual))
