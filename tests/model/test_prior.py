import jax
import numpy as np
import pytest
from scipy import stats

from qpub_jax import InputError
from qpub_jax.inference.job import open_job
from qpub_jax.model.prior import Earlier
from qpub_jax.model.problem import Problem
from tests.digests import FACTORS, GAUSSIAN, two_cuts


def test_an_earlier_run_keeps_the_error_that_its_products_share():
    rng, job = np.random.default_rng(0), open_job(two_cuts(0.1), GAUSSIAN)
    logs = 0.5 * rng.standard_normal((4000, 1)) + 0.1 * rng.standard_normal((4000, 4))
    prior = Problem(job.digest, job.config.model, {}, Earlier(list(FACTORS), np.exp(logs))).prior
    normal = stats.multivariate_normal(logs.mean(axis=0), np.cov(logs.T))
    together, apart = np.full(4, 0.5), np.array([0.2, -0.2, 0.2, -0.2])
    with jax.enable_x64(True):
        drops = [
            prior.density.logdensity(np.zeros(4)) - prior.density.logdensity(x) for x in (together, apart)
        ]
    assert drops == pytest.approx(
        [normal.logpdf(np.zeros(4)) - normal.logpdf(x) for x in (together, apart)], rel=0.4
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"products.GHKL.lower": 2e4}, "not below the upper bound"),
        ({"products.GHKL": {"value": 1e5, "error": 1}}, "outside the bounds"),
        ({f"products.{name}.fixed": value for name, value in FACTORS.items()}, "nothing is left"),
    ],
)
def test_impossible_knowledge_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        _ = open_job(two_cuts(), settings).problem.prior


def test_a_substrate_that_does_not_fall_is_refused():
    table = two_cuts(0.1)
    table.iloc[0, 1:] = np.arange(1, 8) * 1e9
    with pytest.raises(InputError, match="does not fall"):
        _ = open_job(table, {"substrate.sequence": table["sequence"][0]}).problem.prior
