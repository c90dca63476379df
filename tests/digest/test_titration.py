import numpy as np
import pytest
from scipy import stats

from qpub_jax.config.load import load_config
from qpub_jax.digest.data import Titration
from qpub_jax.digest.titration import fit_titration, titrated_factor
from qpub_jax.errors import InputError
from qpub_jax.readers import read_digest
from tests.shared import shared

AMOUNTS = np.array([0, 5, 10, 25, 50, 75, 100.0])


def titration(signals, amounts=AMOUNTS):
    return Titration(np.array(amounts, float), np.reshape(signals, (len(amounts), -1)).astype(float), "pmol")


def noisy(slope, seed):
    return 30 + slope * AMOUNTS + np.random.default_rng(seed).normal(0, 8 * slope, len(AMOUNTS))


def test_the_gp100_line_is_that_of_r():
    fit = fit_titration(read_digest(load_config(shared("data/qpub/gp100_40-52_proteasome"))[0]).titration)
    assert (fit.intercept, fit.slope) == pytest.approx((44479107527.5953, 17042776518.3551), rel=1e-12)
    assert fit.largest_amount == 100


def test_errors_are_those_of_linear_regression():
    fit, reference = fit_titration(titration(noisy(4, 0))), stats.linregress(AMOUNTS, noisy(4, 0))
    shifted = stats.linregress(AMOUNTS - 60, noisy(4, 0))
    assert fit.slope_error == pytest.approx(reference.stderr)
    assert fit.relative_error(60) == pytest.approx(shifted.intercept_stderr / (60 * reference.slope))


def test_saturation_is_noticed():
    assert fit_titration(titration(AMOUNTS / (1 + AMOUNTS / 200))).bends
    assert not fit_titration(titration(3 * AMOUNTS)).bends


def test_straight_noisy_lines_bend_one_time_in_twenty():
    share = np.mean([fit_titration(titration(noisy(1, seed))).bends for seed in range(1000)])
    assert share == pytest.approx(0.05, abs=0.025)


def test_a_product_that_responds_less_has_a_larger_factor():
    value, error = titrated_factor(titration(noisy(8, 1)), titration(noisy(2, 2)))
    assert abs(value - 4) < 3 * error < 2.5


def test_two_amounts_take_their_error_from_replicates():
    assert fit_titration(titration([[0, 2], [9, 11]], [0, 1])).slope_error == pytest.approx(np.sqrt(2))
    with pytest.raises(InputError, match="no error"):
        titrated_factor(titration(AMOUNTS), titration([0, 5], [0, 1]))


def test_a_falling_line_is_refused():
    with pytest.raises(InputError, match="does not rise"):
        fit_titration(titration(100 - AMOUNTS))
