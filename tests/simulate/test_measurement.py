import numpy as np
import pytest

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.simulate.measurement import measure, titrate

TRUE = np.full((200, 21, 10), 1e11)


def ratios(true=TRUE, **settings):
    return measure(true, SimulationSettings(**{"noise": 0, **settings}), np.random.default_rng(0)) / true


def assert_mean(values, expected):
    assert values.mean() == pytest.approx(expected, abs=4 * values.std() / np.sqrt(values.size))


def assert_unbiased_with_variation(values, expected):
    assert_mean(values, 1)
    assert_mean((values - 1) ** 2, expected**2)


def test_without_noise_the_signals_are_exact():
    assert (ratios() == 1).all()


def test_noise_is_unbiased_with_the_coefficient_of_variation_asked_for():
    assert_unbiased_with_variation(ratios(noise=0.3), 0.3)


def test_an_exponent_below_one_makes_weak_signals_noisier():
    found = ratios(TRUE * np.tile([1 / 16, 1, 16], 7)[:, None], noise=0.1, noise_exponent=0.5)
    for level, expected in enumerate([0.4, 0.1, 0.025]):
        assert_unbiased_with_variation(found[:, level::3], expected)


def test_the_floor_is_additive_and_signals_stay_non_negative():
    assert_unbiased_with_variation(ratios(noise_floor=0.005), 0.005 * 2e12 / 1e11)
    assert ratios(noise_floor=1).min() == 0


def test_an_injection_scales_all_of_its_signals_alike():
    found = ratios(injection_noise=0.2)
    assert not np.ptp(found, axis=1).any()
    assert_unbiased_with_variation(found[:, 0], 0.2)


def test_outliers_strike_products_in_both_directions():
    found = ratios(outliers=0.1)
    assert (found[:, 0] == 1).all()
    assert_mean(found[:, 1:] >= 3, 0.05)
    assert_mean(found[:, 1:] <= 1 / 3, 0.05)


def test_missing_values_spare_the_substrate():
    missing = np.isnan(ratios(missing=0.2))
    assert not missing[:, 0].any()
    assert_mean(missing[:, 1:], 0.2)


def test_the_titration_has_the_response_of_the_substrate():
    titration = titrate(TRUE, SimulationSettings(noise=0, loaded=80), np.random.default_rng(0))
    assert titration.amounts.max() == 80
    np.testing.assert_array_equal(titration.signals, np.outer(titration.amounts, [1e10] * 3))
