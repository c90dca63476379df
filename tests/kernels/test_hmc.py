import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import hmc
from qpub_kernels.base import SplitDensity

from tests.kernels.harness import CHAINS, LIMIT, TARGETS, assert_preserved, discrepancy, evolve

PARAMETERS = hmc.HmcParameters(acceptance=0.8, duration=1.5, max_steps=24)


@pytest.fixture(autouse=True)
def blackjax_broadcasts(double_precision):
    with jax.numpy_rank_promotion("allow"):
        yield


def lump(x):
    return jnp.sum(jnp.sin(x))


def split(target):
    return target._replace(logdensity=SplitDensity(lambda x: target.logdensity(x) - lump(x), lump))


@pytest.mark.parametrize("substeps", [1, 3])
@pytest.mark.parametrize(("name", "step_size"), [("correlated", 0.3), ("bounded", 0.02), ("two modes", 0.4)])
def test_hmc_preserves_the_target(name, step_size, substeps, rng):
    target, start = split(TARGETS[name]), TARGETS[name].draw(rng, CHAINS)
    state, _ = evolve(hmc.build_kernel(substeps), hmc.init(start, step_size, 0), target, PARAMETERS, 20)
    assert_preserved(start, np.asarray(state.position), target, rng)


def test_an_acceptance_test_without_the_smooth_part_is_caught(rng):
    target, start = split(TARGETS["correlated"]), TARGETS["correlated"].draw(rng, CHAINS)
    force_only = target.logdensity._replace(smooth=lambda x: lump(x) - jax.lax.stop_gradient(lump(x)))
    wrong = target._replace(logdensity=force_only)
    state, _ = evolve(hmc.build_kernel(3), hmc.init(start, 0.3, 0), wrong, PARAMETERS, 20)
    assert discrepancy(np.asarray(state.position), target, rng) > LIMIT


@pytest.mark.parametrize("substeps", [1, 3])
def test_the_first_step_evaluates_the_start_and_stays_there(substeps, rng):
    target, start = split(TARGETS["correlated"]), TARGETS["correlated"].draw(rng, 3)
    state, _ = evolve(hmc.build_kernel(substeps), hmc.init(start, 0.3, 1), target, PARAMETERS, 1)
    value, gradient = jax.vmap(jax.value_and_grad(TARGETS["correlated"].logdensity))(start)
    np.testing.assert_array_equal(state.position, start)
    np.testing.assert_allclose(state.logdensity, value)
    np.testing.assert_allclose(state.gradient, gradient)
    np.testing.assert_allclose(np.exp(state.log_step), 0.3)


def test_the_step_size_finds_the_acceptance_rate(rng):
    target, kernel = TARGETS["correlated"], hmc.build_kernel()
    state, _ = evolve(kernel, hmc.init(target.draw(rng, 100), 0.05, 0.6), target, PARAMETERS, 100)
    _, info = evolve(kernel, state, target, PARAMETERS, 200, seed=1)
    assert info.acceptance / 20_000 == pytest.approx(0.8, abs=0.06)


def test_a_tiny_step_size_takes_no_more_than_the_most_steps(rng):
    target = TARGETS["correlated"]
    _, info = evolve(hmc.build_kernel(), hmc.init(target.draw(rng, 1), 1e-9, 0), target, PARAMETERS, 50)
    assert 50 * 8 < info.gradients <= 50 * 24
