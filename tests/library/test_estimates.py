"""The parts that the whole library informs, against known answers."""

import numpy as np
import pytest

from qpub_jax.digest.data import Origin, Product
from qpub_jax.library.drift import estimate_drift
from qpub_jax.library.preferences import Cuts, cut_amounts, preference_table, window
from qpub_jax.library.rates import estimate_rate

TIMES = np.array([0.0, 1, 2, 4])


def test_the_uncut_substrates_give_the_drift_although_most_are_cut():
    rng = np.random.default_rng(0)
    is_cut = np.arange(200) >= 50
    change = 0.3 - is_cut * rng.exponential(1.5, 200) + rng.normal(0, 0.08, 200)
    drift = estimate_drift(change, np.full(200, 0.08**2), is_cut, 0.2**2)
    assert np.median(change) < -0.2
    assert abs(drift.value - 0.3) < 3 * drift.error < 0.06


def test_with_every_substrate_gone_the_drift_stays_in_doubt():
    change = -3 - np.random.default_rng(0).exponential(3, 100)
    assert estimate_drift(change, np.full(100, 0.01), np.ones(100, bool), 0.2**2).error > 0.2


def test_a_rates_interval_covers_nine_in_ten():
    rng, count = np.random.default_rng(0), 300
    courses = 20 - 0.1 * TIMES + rng.normal(0, 0.15, (count, 4))
    rates = [estimate_rate(TIMES, own, np.full(4, 0.15**2), np.ones(4), 0) for own in courses]
    assert np.mean([rate.q05 <= 0.1 <= rate.q95 for rate in rates]) == pytest.approx(
        0.9, abs=3 * 0.3 / count**0.5
    )


def test_a_substrate_that_is_gone_at_once_has_only_a_lower_limit():
    rate = estimate_rate(TIMES, np.array([20, *[np.nan] * 3]), np.full(4, 0.01), np.full(4, 3), 15)
    assert rate.median == np.inf and 3 < rate.q05 < 6 and rate.chance_of_none < 1e-3


def test_a_cut_counts_once_whether_one_side_is_seen_or_both():
    products = [Product("", (Origin((piece,)),), (1,)) for piece in ((1, 2), (3, 5), (1, 4))]
    assert cut_amounts(5, products, np.array([[0.5, 0.4, 0.1]])).tolist() == [[0, 0.5, 0, 0.1]]
    assert window("ACDEF", 2) == "--AC|DEF-"


def test_preferences_are_weighted_by_amount():
    strong, weak = (
        Cuts(own, np.tile([0, amount, 0], (2000, 1))) for own, amount in (("AKDA", 0.9), ("AREA", 0.1))
    )
    table = preference_table([strong, weak] * 50, np.random.default_rng(0)).set_index(["position", "residue"])
    lysine = table.loc["P1", "K"]
    assert lysine.q05 < 90 < lysine.q95 < 95 and lysine.background == pytest.approx(100 / 6)
    assert table.loc["P1'", "E"]["median"] == pytest.approx(10, abs=1)
