import numpy as np
import pytest
from scipy.stats import norm

from qpub_jax.spectra.envelopes.o18 import mass_shifts, ratios
from qpub_jax.spectra.envelopes.replicates import pooled


def forms(ratio, exchange):
    return np.eye(3)[0] + ratio * np.array([(1 - exchange) ** 2, 2 * exchange * (1 - exchange), exchange**2])


def test_the_shifts_are_those_of_the_thesis():
    shifts = (forms(1, 1 - np.exp(-4.8 / 2)) - np.eye(3)[0]) @ mass_shifts(0.01, 0.97)
    assert shifts == pytest.approx([0.01186, 0.00198, 0.19219, 0.01604, 0.77793], abs=1e-5)


def test_intervals_cover_the_ratio():
    rng, covariance = np.random.default_rng(0), np.diag([0.03, 0.04, 0.02]) ** 2
    noisy = rng.multivariate_normal(forms(1, 0.8), covariance, 200)
    found = [ratios(each[None], covariance[None], 0.97)[0] for each in noisy]
    assert np.mean([each.q05 < 1 < each.q95 for each in found]) == pytest.approx(0.9, abs=3 * 0.021)


def test_runs_with_different_exchange_keep_their_own():
    found = ratios(np.array([forms(2, 0.6), forms(2, 0.95)]), np.tile(1e-5 * np.eye(3), (2, 1, 1)), 0.97)
    assert [each.exchange for each in found] == pytest.approx([0.6, 0.95], abs=0.01)
    assert [each.median for each in found] == pytest.approx([2, 2], rel=0.02)


def test_replicates_widen_the_interval_by_their_spread():
    values = 1 + 0.2 * norm.ppf((np.arange(60) + 0.5) / 60)
    ((median, low, high, spread),) = pooled(np.r_[values, np.nan][None], np.full((1, 61), 0.01))
    assert median == pytest.approx(1, abs=0.002)
    assert spread == pytest.approx(0.2, rel=0.1)
    assert high - low == pytest.approx(2 * 1.67 * 0.2 / np.sqrt(60), rel=0.05)
