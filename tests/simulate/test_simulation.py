import jax
import numpy as np
import pytest
from pydantic import ValidationError

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.digest.positions import position_probability
from qpub_jax.errors import InputError
from qpub_jax.simulate.simulation import simulate
from tests.simulate.balance import imbalance, least_squares, regression


def simulated(**settings):
    return simulate(SimulationSettings(**settings))


def signals(simulation):
    return np.array([kinetic.signals for kinetic in simulation.digest.kinetics])


@pytest.mark.parametrize(
    "settings",
    [{}, {"trimming": 0.3, "trimmed_end": "both"}, {"splicing": 1}, {"min_length": 6, "samples": 2}],
    ids=str,
)
@pytest.mark.parametrize("seed", range(3))
def test_mass_balances_to_rounding_and_no_amount_is_negative(settings, seed):
    simulation = simulated(seed=seed, **settings)
    assert imbalance(simulation) < 3e-15
    assert simulation.amounts.min() >= 0
    assert simulation.substrate_amounts.min() >= 0


def test_least_squares_recovers_the_factors_of_a_noise_free_digest():
    simulation = simulated(noise=0)
    assert not simulation.undetected.any()
    found = least_squares(*regression(simulation.digest))
    np.testing.assert_allclose(found, simulation.truth.conversion_factor, rtol=1e-9)


def test_the_seed_decides_the_digest():
    np.testing.assert_array_equal(signals(simulated(seed=3)), signals(simulated(seed=3)))
    assert simulated(seed=3).digest.substrate != simulated(seed=4).digest.substrate


def test_more_conditions_replicates_or_noise_keep_the_truth():
    small, large = simulated(conditions=1, replicates=1), simulated(conditions=4, replicates=3, noise=0.3)
    assert small.digest.products == large.digest.products
    np.testing.assert_array_equal(small.truth.conversion_factor, large.truth.conversion_factor)
    np.testing.assert_array_equal(small.amounts[0], large.amounts[0])


def test_technical_replicates_share_amounts_and_samples_differ_less_than_conditions():
    simulation = simulated(conditions=2, samples=2, replicates=2)
    logs = np.log(simulation.amounts[..., 1]).reshape(2, 2, 2, -1)
    np.testing.assert_array_equal(logs[:, :, 0], logs[:, :, 1])
    assert 0 < np.std(logs[0, 0] - logs[0, 1]) < np.std(logs[0, 0] - logs[1, 0]) / 2
    kinetics = simulation.digest.kinetics
    assert len({(k.condition, k.replicate) for k in kinetics}) == 8
    assert len({(k.condition, k.sample) for k in kinetics}) == 4


def test_short_products_are_formed_but_not_detected():
    whole, partial = simulated(), simulated(min_length=6)
    short = np.array([len(sequence) < 6 for sequence in whole.digest.sequences])
    assert 0 < short.sum() < short.size
    assert list(partial.truth.sequence) == list(whole.truth.sequence[~short])
    lost = position_probability(whole.digest)[short].T @ whole.amounts[:, short]
    np.testing.assert_allclose(partial.undetected, lost)


def test_a_product_that_never_passes_the_detection_limit_is_left_out():
    whole, limited = simulated(noise=0), simulated(noise=0, detection_limit=0.01)
    above = signals(whole) >= 0.01 * whole.digest.kinetics[0].substrate[0]
    seen = above.any(axis=(0, 2))
    assert 0 < seen.sum() < seen.size
    np.testing.assert_array_equal(signals(limited), np.where(above, signals(whole), 0)[:, seen])
    assert imbalance(limited) < 3e-15


def test_the_factors_have_the_spread_asked_for():
    logs = np.log(simulated(products=120, factor_spread=0.5).truth.conversion_factor)
    assert logs.std() == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(2 * 120))


def test_an_unmeasured_substrate_has_no_signal_and_no_titration():
    digest = simulated(substrate_signal=False).digest
    assert (digest.substrate_source, digest.titration) == ("inferred", None)
    assert all(np.isnan(kinetic.substrate).all() for kinetic in digest.kinetics)


def test_simulating_leaves_the_precision_of_jax_alone():
    with jax.enable_x64(False):
        assert imbalance(simulated()) < 3e-15
        assert jax.numpy.zeros(1).dtype == np.float32


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"min_length": 99}, "Lower min_length"),
        ({"factors": {"WWWWWW": 2}}, "WWWWWW, which is not a product"),
        ({"length": 8}, "longer substrate"),
    ],
)
def test_an_impossible_digest_is_refused_with_a_remedy(settings, message):
    with pytest.raises(InputError, match=message):
        simulated(**settings)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"times": [0, 2, 1]}, "increase strictly"),
        ({"trimming": 0.9}, "sum to at most 1"),
        ({"substrate": "ACDEFGH", "length": 9}, "leave length out"),
        ({"peptides": ["ACD"]}, "set substrate"),
        ({"peptides": ["ACD"], "reactions": [{"products": ["ACD"], "rate": 1}]}, "only one"),
        ({"substrate": "ACDE", "reactions": [{"products": ["AC", "DE"], "rate": [1, 2]}]}, "per condition"),
    ],
)
def test_contradictory_settings_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        SimulationSettings(**settings)
