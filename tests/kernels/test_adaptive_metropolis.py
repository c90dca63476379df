import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import adaptive_metropolis as am

from tests.kernels.harness import CHAINS, TARGETS, assert_preserved, evolve


@pytest.mark.parametrize("name", TARGETS)
def test_the_adapted_kernel_preserves_the_target(name, rng):
    target, start = TARGETS[name], TARGETS[name].draw(rng, CHAINS)
    state = am.init(jnp.asarray(start), target.logdensity)
    state, _ = evolve(am.build_kernel(), state, target, am.AmParameters(0.234, 0.5, True), 300)
    assert_preserved(start, np.asarray(state.position), target, rng)


def test_it_learns_the_covariance_and_the_acceptance_rate_and_then_stops(rng):
    target = TARGETS["correlated"]
    state = am.init(jnp.asarray(target.draw(rng, 500)), target.logdensity)
    tuned, _ = evolve(am.build_kernel(), state, target, am.AmParameters(0.3, 0.5, True), 1500)
    frozen, info = evolve(am.build_kernel(), tuned, target, am.AmParameters(0.3, 0.5, False), 200, seed=1)
    np.testing.assert_allclose(
        tuned.covariance, np.cov(target.draw(rng, 100_000).T), atol=4 * np.sqrt(2 / 500)
    )
    assert info.acceptance / 200 == pytest.approx(0.3, abs=0.02)
    assert np.array_equal(frozen.covariance, tuned.covariance)
    assert frozen.log_scale == tuned.log_scale
