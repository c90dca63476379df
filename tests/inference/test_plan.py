import jax
import pytest

from qpub_jax.inference.job import open_job
from qpub_jax.inference.plan import make_plan


def planned(products, settings):
    job = open_job({"simulate": {"products": products, "length": 30}}, settings)
    return make_plan(
        job.model.target, job.model.hints(), job.config.sampler, job.config.stop.ess, jax.devices("cpu")[:1]
    )


@pytest.mark.parametrize(
    ("products", "likelihood", "sampler"),
    [
        (40, "gaussian", "dream"),
        (60, "gaussian", "nuts"),
        (40, "asymmetric", "nuts"),
        (40, "propagated", "hmc"),
    ],
)
def test_the_automatic_sampler_follows_the_model_and_the_size(products, likelihood, sampler):
    assert planned(products, {"model.likelihood": likelihood}).sampler == sampler


@pytest.mark.parametrize(("ess", "chains"), [(10, 64), (8191, 64), (8192, 128), (1e12, 256)])
def test_dream_takes_more_chains_when_many_draws_are_asked_for(ess, chains):
    assert planned(40, {"model.likelihood": "gaussian", "stop.ess": ess}).chains == chains


@pytest.mark.parametrize(("products", "length", "rounded"), [(600, 60, True), (150, 400, False)])
def test_forces_are_rounded_only_where_the_products_tie_all_sites_together(products, length, rounded):
    plan = planned(products, {"simulate.length": length})
    assert plan.substeps > 1
    assert plan.rounded_forces == rounded
