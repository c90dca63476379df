import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import hmc
from qpub_kernels.trajectory import Point, SplitDensity, travel

from tests.kernels.harness import CHAINS, DIM, LIMIT, TARGETS, Target, assert_preserved, discrepancy, evolve

PLAIN = hmc.HmcParameters(acceptance=0.8, duration=1.5, max_steps=24)
GENERALISED = PLAIN._replace(persistence=0.9, chances=3)


@pytest.fixture(autouse=True)
def blackjax_broadcasts(double_precision):
    with jax.numpy_rank_promotion("allow"):
        yield


def lump(x):
    return jnp.sum(jnp.sin(x))


def split(target, smooth=lump):
    exact = target.logdensity
    return target._replace(logdensity=SplitDensity(exact, lambda x: exact(x) - lump(x), smooth, 3))


def as_it_is(target):
    return target


@pytest.mark.parametrize("parameters", [PLAIN, GENERALISED], ids=["plain", "generalised"])
@pytest.mark.parametrize("forces", [as_it_is, split])
@pytest.mark.parametrize(("name", "step_size"), [("correlated", 0.5), ("bounded", 0.02), ("two modes", 0.4)])
def test_hmc_preserves_the_target(name, step_size, forces, parameters, rng):
    target, start = forces(TARGETS[name]), TARGETS[name].draw(rng, CHAINS)
    state, _ = evolve(hmc.step, hmc.init(start, step_size, 0), target, parameters, 20)
    assert_preserved(start, np.asarray(state.position), target, rng)


def test_wrong_forces_bias_nothing_unless_they_also_judge(rng):
    target, start = split(TARGETS["correlated"], lambda x: 0.0), TARGETS["correlated"].draw(rng, CHAINS)
    state, _ = evolve(hmc.step, hmc.init(start, 0.3, 0), target, GENERALISED, 40)
    assert_preserved(start, np.asarray(state.position), target, rng)

    judging = target._replace(logdensity=target.logdensity._replace(exact=target.logdensity.stiff))
    state, _ = evolve(hmc.step, hmc.init(start, 0.3, 0), judging, GENERALISED, 40)
    assert discrepancy(np.asarray(state.position), target, rng) > LIMIT


def test_a_rejection_that_does_not_turn_the_chain_round_is_caught(rng):
    def stubborn(key, state, density, parameters):
        moved, info = hmc.step(key, state, density, parameters)
        stayed = (moved.position == state.position).all(axis=1, keepdims=True)
        return moved._replace(momentum=jnp.where(stayed, -moved.momentum, moved.momentum)), info

    target, start = TARGETS["bounded"], TARGETS["bounded"].draw(rng, CHAINS)
    parameters = GENERALISED._replace(duration=0.1, persistence=0.98)
    right, wrong = (
        np.asarray(evolve(step, hmc.init(start, 0.1, 0), target, parameters, 60)[0].position)
        for step in (hmc.step, stubborn)
    )
    assert_preserved(start, right, target, rng)
    assert discrepancy(wrong, target, rng) > LIMIT


def test_extra_chances_move_more_chains_and_keep_the_target(rng):
    target, start = TARGETS["correlated"], TARGETS["correlated"].draw(rng, CHAINS)
    stayed = {}
    for chances in (1, 3):
        parameters = GENERALISED._replace(chances=chances)
        before, _ = evolve(hmc.step, hmc.init(start, 0.6, 0), target, parameters, 60)
        after, _ = evolve(hmc.step, before, target, parameters, 1, seed=1)
        stayed[chances] = np.mean(np.all(before.position == after.position, axis=1))
        assert_preserved(start, np.asarray(after.position), target, rng)
    assert stayed[1] - stayed[3] > 4 * np.sqrt(sum(p * (1 - p) for p in stayed.values()) / CHAINS)


def test_a_lasting_momentum_crosses_a_wide_direction_faster():
    flat, start = Target(lambda x: 0 * jnp.sum(x), None), hmc.init(np.zeros((CHAINS, DIM)), 0.5, 0)
    fresh, lasting = (
        np.var(evolve(hmc.step, start, flat, PLAIN._replace(persistence=kept), 60)[0].position)
        for kept in (0.0, 0.5)
    )
    # A random walk whose steps correlate by r spreads (1 + r) / (1 - r) times as fast, if they are as long.
    assert lasting / fresh == pytest.approx(3, rel=0.15)


def test_a_guided_trajectory_retraces_itself(rng):
    density = split(TARGETS["two modes"]).logdensity
    position, momentum = rng.standard_normal((2, DIM))
    start = Point(position, momentum, *jax.value_and_grad(density)(position), jax.grad(lump)(position))
    end = travel(density, start, 0.2, 4)
    back = travel(density, end._replace(momentum=-end.momentum), 0.2, 4)
    assert np.linalg.norm(end.position - position) > 1
    np.testing.assert_allclose(
        np.hstack(back._replace(momentum=-back.momentum)), np.hstack(start), atol=1e-10
    )


@pytest.mark.parametrize("forces", [as_it_is, split])
def test_the_first_step_evaluates_the_start_and_stays_there(forces, rng):
    target, start = forces(TARGETS["correlated"]), TARGETS["correlated"].draw(rng, 3)
    state, _ = evolve(hmc.step, hmc.init(start, 0.3, 1), target, GENERALISED, 1)
    value, gradient = jax.vmap(jax.value_and_grad(TARGETS["correlated"].logdensity))(start)
    np.testing.assert_array_equal(state.position, start)
    np.testing.assert_allclose(state.logdensity, value)
    np.testing.assert_allclose(state.gradient, gradient)
    np.testing.assert_allclose(np.exp(state.log_step), 0.3)


def test_the_step_size_finds_the_acceptance_rate(rng):
    target = TARGETS["correlated"]
    state, _ = evolve(hmc.step, hmc.init(target.draw(rng, 100), 0.05, 0.6), target, GENERALISED, 100)
    _, info = evolve(hmc.step, state, target, GENERALISED, 200, seed=1)
    assert info.acceptance / 20_000 == pytest.approx(0.8, abs=0.06)


def test_a_tiny_step_size_takes_no_more_than_the_most_steps(rng):
    target = TARGETS["correlated"]
    _, info = evolve(hmc.step, hmc.init(target.draw(rng, 1), 1e-9, 0), target, PLAIN, 50)
    assert 50 * 8 < info.gradients <= 50 * 24
