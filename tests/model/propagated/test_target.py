import jax
import numpy as np
import pytest

from qpub_jax.inference.job import open_job
from qpub_jax.model.propagated import site_normal
from qpub_jax.model.propagated.sites import flows, incidence, site_matrix


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


def test_the_sparse_site_equations_equal_the_dense_balance_by_position():
    rng = np.random.default_rng(0)
    coverage = rng.integers(0, 3, (30, 7)) / 2
    amounts, variance = rng.normal(size=(30, 2)), rng.uniform(1, 2, 30)
    matrix, covariance = site_matrix(coverage), coverage.T @ (variance[:, None] * coverage)
    imbalance = jax.device_put(flows(matrix, amounts)).imbalance(jax.numpy.ones(30), 7)
    sites, by_position = jax.device_put(incidence(matrix)), coverage.T @ amounts
    expected = np.trace(by_position.T @ np.linalg.solve(covariance, by_position))
    assert site_normal.misfit(sites, imbalance[None], variance[None]) == pytest.approx(expected, rel=1e-3)
    assert site_normal.log_determinant(sites, variance[None])[0] == pytest.approx(
        np.linalg.slogdet(covariance)[1], abs=1e-3
    )


@pytest.mark.parametrize("simulated", [{"min_length": 5}, {"products": 300, "length": 90}])
def test_the_hand_written_gradient_matches_differences(simulated):
    model, rng = open_job({"simulate": simulated}).model, np.random.default_rng(0)
    target, density = model.target, jax.jit(jax.value_and_grad(lambda x, target: target.logdensity(x)))
    point = target.guess(model.problem.prior) + 0.5 * rng.standard_normal(target.dim)
    for direction in rng.standard_normal((3, target.dim)):
        ahead, behind = (density(point + step * direction, target)[0] for step in (1e-5, -1e-5))
        assert float(density(point, target)[1] @ direction) == pytest.approx(
            float(ahead - behind) / 2e-5, rel=1e-5
        )


def test_the_stiff_and_smooth_parts_add_up_to_the_density():
    model = open_job({"simulate": {"min_length": 5}}).model
    point = model.target.guess(model.problem.prior) + np.random.default_rng(0).standard_normal(
        model.target.dim
    )
    parts = jax.jit(lambda x, target: (target.stiff(x), target.smooth(x), target.logdensity(x)))
    stiff, smooth, whole = parts(point, model.target)
    assert smooth > 1
    assert float(stiff + smooth) == pytest.approx(float(whole), rel=1e-12)
