import numpy as np
import pytest
from scipy.special import lambertw

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.errors import InputError
from qpub_jax.simulate import kinetics
from qpub_jax.simulate.simulation import simulate
from tests.simulate.balance import imbalance

TIMES = np.array([0, 0.5, 1, 2, 4])
HALVES = ["ACDE", "FGHK"]


def react(*reactions):
    settings = {"substrate": "ACDEFGHK", "times": list(TIMES), "conditions": 1, "replicates": 1}
    return simulate(SimulationSettings(reactions=list(reactions), **settings))


def test_one_reaction_follows_the_closed_form_of_michaelis_menten():
    found = react({"products": HALVES, "rate": 3, "km": 40}).substrate_amounts[0]
    np.testing.assert_allclose(found, 40 * lambertw(5 * np.exp(5 - 3 * TIMES)).real, rtol=1e-8)


def test_a_reaction_that_only_binds_inhibits_competitively():
    blocker = {"products": ["ACD", "EFGHK"], "rate": 0, "km": 40}
    found = react({"products": HALVES, "rate": 3}, blocker).substrate_amounts[0]
    np.testing.assert_allclose(found, 40 * lambertw(5 * np.exp(5 - 3 * TIMES)).real, rtol=1e-8)


def test_further_cleavage_follows_the_closed_form_of_a_decay_chain():
    further = {"parent": "ACDE", "products": ["AC", "DE"], "rate": 3}
    found = react({"products": HALVES, "rate": 1}, further).amounts[0, 0]
    np.testing.assert_allclose(found, 100 * (np.exp(-TIMES) - np.exp(-3 * TIMES)), rtol=1e-8)


def test_feedback_follows_its_integrated_rate_law():
    left = react({"products": HALVES, "rate": 1, "feedback": 0.6}).substrate_amounts[0] / 200
    np.testing.assert_allclose(0.6 * (1 - left) - 0.4 * np.log(left), TIMES, rtol=1e-8)


def test_an_exhausted_substrate_is_not_negative():
    simulation = react({"products": HALVES, "rate": 2000, "km": 1})
    assert 0 <= simulation.substrate_amounts[0, -1] < 1e-12
    assert imbalance(simulation) < 1e-14


def test_rates_too_fast_to_follow_are_refused():
    with pytest.raises(InputError, match="Lower the rates"):
        react({"products": HALVES, "rate": 1e9})


def test_small_digests_of_any_shape_share_one_compilation():
    simulate(SimulationSettings())
    before = kinetics._advance._cache_size()
    for seed in range(1, 8):
        simulate(SimulationSettings(seed=seed, products=15 * seed, conditions=seed, times=range(seed + 1)))
    assert kinetics._advance._cache_size() == before
