import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import nuts

from tests.kernels.harness import CHAINS, TARGETS, assert_preserved, evolve


@pytest.fixture(autouse=True)
def blackjax_broadcasts(double_precision):
    with jax.numpy_rank_promotion("allow"):
        yield


@pytest.mark.parametrize(("name", "step_size"), [("correlated", 0.3), ("bounded", 0.05), ("two modes", 0.5)])
def test_nuts_preserves_the_target(name, step_size, rng):
    target, start = TARGETS[name], TARGETS[name].draw(rng, CHAINS)
    state = nuts.init(jnp.asarray(start), target.logdensity, step_size)._replace(gain=jnp.zeros(CHAINS))
    state, _ = evolve(nuts.build_kernel(4), state, target, nuts.NutsParameters(0.8), 10)
    assert_preserved(start, np.asarray(state.position), target, rng)


def test_the_step_size_finds_the_acceptance_rate(rng):
    target, kernel = TARGETS["correlated"], nuts.build_kernel(5)
    state = nuts.init(jnp.asarray(target.draw(rng, 100)), target.logdensity, 0.02)
    state, _ = evolve(kernel, state, target, nuts.NutsParameters(0.8), 100)
    _, info = evolve(kernel, state, target, nuts.NutsParameters(0.8), 20, seed=1)
    assert info.acceptance / 2000 == pytest.approx(0.8, abs=0.05)
