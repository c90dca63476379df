import arviz
import numpy as np
import pytest
from qpub_kernels.diagnostics import diagnose, minimum_multivariate_ess, multivariate_ess
from scipy.signal import lfilter


def autoregression(rng, correlation, shape):
    return lfilter([1], [1, -correlation], rng.standard_normal(shape), axis=1)


@pytest.mark.parametrize("shape", [(4, 1000, 3), (100, 100, 8)], ids=["few long chains", "many short ones"])
def test_the_diagnostics_agree_with_arviz_on_skewed_draws_with_ties(shape, rng):
    draws = np.exp(autoregression(rng, 0.7, shape)).round(1)
    draws[0, :, 2] *= 1.5
    found, data = diagnose(draws), arviz.convert_to_dataset(draws)
    np.testing.assert_allclose(found.rhat, arviz.rhat(data).x, atol=1e-3)
    np.testing.assert_allclose(found.ess_bulk, arviz.ess(data, method="bulk").x, rtol=0.03)


def test_the_tail_size_agrees_with_arviz(rng):
    draws = autoregression(rng, 0.7, (4, 1000, 3))
    expected = arviz.ess(arviz.convert_to_dataset(draws), method="tail").x
    np.testing.assert_allclose(diagnose(draws).ess_tail, expected, rtol=0.05)


@pytest.mark.parametrize("fault", ["shifted", "wider", "drifting"])
def test_r_hat_sees_a_chain_that_disagrees(fault, rng):
    draws = rng.standard_normal((4, 500, 1))
    draws[0] = {"shifted": draws[0] + 1, "wider": 3 * draws[0], "drifting": np.sort(draws[0], axis=0)}[fault]
    assert diagnose(draws).rhat[0] > 1.05


def test_a_frozen_or_nan_parameter_never_passes(rng):
    draws = rng.standard_normal((4, 100, 3))
    draws[..., 0], draws[1, 5, 1] = 2.0, np.nan
    found = diagnose(draws)
    assert list(found.rhat[:2]) == [np.inf, np.inf]
    assert list(found.ess_bulk[:2]) == [0, 0]
    assert found.rhat[2] < 1.05


def test_six_parameters_need_the_manuals_multivariate_size():
    assert minimum_multivariate_ess(6, 0.05, 0.05) == 8708


def test_the_multivariate_size_of_an_autoregression_is_known(rng):
    draws = autoregression(rng, 0.5, (16, 6400, 4)) @ rng.standard_normal((4, 4))
    expected = draws[..., 0].size * (1 - 0.5) / (1 + 0.5)
    assert multivariate_ess(np.split(draws, 50, axis=1)) == pytest.approx(expected, rel=0.1)
