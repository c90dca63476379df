import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import dream, dream_tuning, moves
from qpub_kernels.chunk import run_chunk
from qpub_kernels.dream_tuning import Mixture

from tests.kernels.harness import CHAINS, DIM, LIMIT, TARGETS, assert_preserved, discrepancy, evolve

ALONE = {
    "parallel": Mixture(snooker=0, unit_jump=0, independence=0, crossovers=1, stretch=0.2, jitter=0.05),
    "crossover": Mixture(snooker=0, unit_jump=0, independence=0, crossovers=3),
    "unit jump": Mixture(snooker=0, unit_jump=1, independence=0, crossovers=1),
    "snooker": Mixture(snooker=1, independence=0),
    "independence": Mixture(independence=1),
}


def run(target, mixture, rng, tries=1, steps=120, start=None):
    start = target.draw(rng, CHAINS) if start is None else start
    # The archive is deliberately not the target: validity must not depend on it.
    parameters = jax.device_put(dream_tuning.initial(0.8 * target.draw(rng, 200) + 0.1, mixture))
    state = dream.init(jnp.asarray(start), target.logdensity)
    state, info = evolve(dream.build_kernel(tries), state, target, parameters, steps)
    return start, np.asarray(state.position), info


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("move", ALONE)
def test_each_move_alone_preserves_the_target(move, target, rng):
    start, end, _ = run(TARGETS[target], ALONE[move], rng)
    assert_preserved(start, end, TARGETS[target], rng)


@pytest.mark.parametrize("move", ["crossover", "snooker", "independence"])
def test_multi_try_preserves_the_target(move, rng):
    start, end, _ = run(TARGETS["bounded"], ALONE[move], rng, tries=3, steps=50)
    assert_preserved(start, end, TARGETS["bounded"], rng)


@pytest.mark.parametrize("exponent", [DIM - 2, DIM + 1])
def test_a_wrong_snooker_exponent_is_caught(exponent, rng, monkeypatch):
    right = moves.snooker

    def wrong(*arguments):
        jump = right(*arguments)
        return jump._replace(log_correction=jump.log_correction * exponent / (DIM - 1))

    monkeypatch.setattr(moves, "snooker", wrong)
    _, end, _ = run(TARGETS["correlated"], ALONE["snooker"], rng)
    assert discrepancy(end, TARGETS["correlated"], rng) > LIMIT


def test_an_uncorrected_independence_move_is_caught(rng, monkeypatch):
    right = moves.independence
    monkeypatch.setattr(moves, "independence", lambda *given: right(*given)._replace(log_correction=0.0))
    _, end, _ = run(TARGETS["correlated"], ALONE["independence"], rng)
    assert discrepancy(end, TARGETS["correlated"], rng) > LIMIT


def test_chains_from_one_mode_find_both_in_the_right_proportion(rng):
    start = rng.standard_normal((CHAINS, DIM)) - 2
    _, end, _ = run(TARGETS["two modes"], Mixture(unit_jump=0.5), rng, steps=1500, start=start)
    assert discrepancy(end, TARGETS["two modes"], rng) < LIMIT


def test_a_nan_chain_freezes_no_other(rng):
    start = TARGETS["correlated"].draw(rng, CHAINS)
    start[0] = np.nan
    start, end, _ = run(TARGETS["correlated"], Mixture(), rng, start=start)
    assert_preserved(start[1:], end[1:], TARGETS["correlated"], rng)


def test_tuning_favours_the_crossover_rate_that_travels_furthest(rng):
    archive, mixture = rng.standard_normal((100, DIM)), Mixture(independence=0, snooker=0, unit_jump=0)
    jump = np.tile([1.0, 9.0, 1.0], 4)
    info = dream.DreamInfo(np.full(12, 100.0), np.full(12, 25.0), jump)
    tuned = dream_tuning.retune(dream_tuning.initial(archive, mixture), info, archive, mixture)
    rarely, often, also_rarely = np.diff(tuned.cumulative[dream.PARALLEL], prepend=0)
    assert often > 0.8
    assert rarely == pytest.approx(also_rarely)
    assert rarely > 0


def test_a_new_thinning_does_not_compile_again(rng):
    target, traced = TARGETS["correlated"], []
    parameters = dream_tuning.initial(target.draw(rng, 50), Mixture())
    state = dream.init(jnp.asarray(target.draw(rng, 4)), target.logdensity)

    @jax.jit
    def chunk(parameters, thin):
        traced.append(thin)
        info = dream.DreamInfo(*jnp.zeros((3, 12)))
        return run_chunk(
            dream.build_kernel(), jax.random.key(0), state, target.logdensity, parameters, info, 5, thin
        )

    assert [float(chunk(parameters, thin)[1].proposed.sum()) for thin in (1, 7)] == [20, 140]
    assert len(traced) == 1


def test_every_choice_gets_its_share_of_a_short_chunk(rng):
    mixture = Mixture(snooker=0.2, unit_jump=0.3, independence=0.4)
    *_, info = run(TARGETS["correlated"], mixture, rng, steps=100)
    shares = np.diff(dream_tuning.initial(np.eye(DIM), mixture).cumulative.ravel(), prepend=0)
    assert np.abs(info.proposed / CHAINS - 100 * shares).max() < 2


def test_a_choice_that_had_no_turn_is_not_written_off(rng):
    archive, mixture = rng.standard_normal((100, DIM)), Mixture(independence=0, snooker=0, unit_jump=0)
    proposed = np.tile([0.0, 100.0, 100.0], 4)
    info = dream.DreamInfo(proposed, proposed / 4, np.tile([0.0, 100.0, 0.0], 4))
    tuned = dream_tuning.retune(dream_tuning.initial(archive, mixture), info, archive, mixture)
    untried, best, useless = np.diff(tuned.cumulative[dream.PARALLEL], prepend=0)
    assert best > untried > 1.5 * useless
