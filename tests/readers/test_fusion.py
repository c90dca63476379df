import numpy as np

from qpub_jax.readers.assembly.fusion import fuse

SHARES = np.array([0.6, 0.3, 0.1])[:, None]


def spiked(seed):
    rng = np.random.default_rng(seed)
    truth = rng.lognormal(12, 1, (40, 1, 16))
    signals = truth * SHARES * rng.lognormal(0, 0.05, (40, 3, 16))
    return truth[:, 0], signals * np.where(rng.random(signals.shape) < 0.05, 5, 1)


def test_gaps_in_exact_forms_are_bridged():
    truth = np.array([0, 10, 40, 90, 70, np.nan])
    signals = truth * SHARES
    signals[0, 1] = signals[1:, 3] = np.nan
    np.testing.assert_allclose(fuse([signals])[0], truth, rtol=1e-6)


def test_spikes_in_one_form_lose_their_weight():
    truth, signals = spiked(0)
    assert np.log(fuse(list(signals)) / truth).std() < 0.6 * np.log(signals.sum(axis=1) / truth).std()


def test_the_unit_of_intensity_changes_no_ratio():
    _, signals = spiked(1)
    np.testing.assert_allclose(fuse(list(signals * 1e6)), 1e6 * fuse(list(signals)), rtol=1e-6)


def test_forms_that_never_meet_are_left_as_they_are():
    signals = np.array([[1, 2, np.nan, np.nan], [np.nan, np.nan, 30, 50]])
    np.testing.assert_allclose(fuse([signals])[0], [1, 2, 30, 50])
