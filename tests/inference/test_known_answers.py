"""Whole runs on digests whose posterior, or whose truth, is known."""

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.inference.job import open_job
from tests.digests import FACTORS, GAUSSIAN, QUIET, SUBSTRATE, independent_digest, scores, two_cuts

TRUE = np.array(list(FACTORS.values()))


@pytest.mark.parametrize("sampler", ["dream", "hmc", "nuts", "am"])
def test_far_from_the_bounds_the_gaussian_posterior_is_students_t(sampler):
    table = two_cuts(0.03)
    found = qpub_jax.run(table, settings={**GAUSSIAN, "sampler.name": sampler, "stop.ess": 2000}).factors
    steps = open_job(table, GAUSSIAN).problem.steps
    design, target = steps.design()
    mean, (rss,), *_ = np.linalg.lstsq(design, target)
    sd = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * rss / (steps.observations - len(mean) - 3))
    assert (np.abs(found["mean"] - mean) < 4 * sd / np.sqrt(found["ess_bulk"])).all()
    assert (np.abs(found["sd"] / sd - 1) < 4 / np.sqrt(found["ess_tail"])).all()


@pytest.mark.parametrize(("prior", "median"), [("uniform", 50.5), ("log-uniform", 10)])
def test_a_product_without_signal_keeps_its_prior_and_says_so(prior, median):
    table = pd.concat([two_cuts(0.03), two_cuts()[1:2].assign(sequence="DEFGH")])
    table.iloc[-1, 1:] = 0
    own = {"products.DEFGH": {"lower": 1, "upper": 100}, "model.prior": prior, "stop.ess": 4000}
    found = qpub_jax.run(table, settings={**GAUSSIAN, **own}).factors.iloc[-1]
    assert found["median"] == pytest.approx(median, rel=0.15)
    assert found["status"] == "prior"


@pytest.mark.parametrize("likelihood", ["gaussian", "propagated"])
def test_45_noise_free_products_are_exact(likelihood, tmp_path):
    truth = independent_digest(tmp_path, seed=1, conditions=3)
    result = qpub_jax.run(tmp_path, settings={"model.likelihood": likelihood, "sampler.name": "dream"})
    assert result.converged
    assert scores(truth, result)["percent_error"] < 1e-8
    assert set(result.factors["status"]) == {"data"}


def test_an_unidentifiable_digest_converges_to_wide_intervals_that_hold_the_truth(tmp_path):
    truth = independent_digest(tmp_path, seed=1)
    result = qpub_jax.run(tmp_path)
    assert result.converged
    assert scores(truth, result)["coverage"] > 0.8
    decided = result.factors["status"] == "data"
    assert not decided.all()
    np.testing.assert_allclose(
        result.factors["median"][decided], truth["conversion_factor"][decided], rtol=1e-6
    )


def test_fixed_and_titrated_factors_are_used_and_marked():
    known = {"products.GHKL.fixed": 8.0, "products.MNPQ": {"value": 0.12, "error": 1e-5}}
    found = qpub_jax.run(two_cuts(0.05), settings={**GAUSSIAN, **known}).factors.set_index("sequence")
    assert list(found.loc["GHKL", ["median", "mean", "sd", "status"]]) == [8, 8, 0, "fixed"]
    assert found.loc["MNPQ", "status"] == "titrated"
    assert found.loc["MNPQ", "median"] == pytest.approx(0.12, abs=1e-5)


@pytest.mark.parametrize("sampler", ["hmc", "nuts", "dream"])
def test_the_default_model_covers_factors_and_amounts_despite_noise_a_gap_and_an_outlier(sampler):
    tables = [two_cuts(0.08, seed) for seed in range(3)]
    tables[0].iloc[2, 3] *= 6
    tables[1].iloc[3, 4] = np.nan
    result = qpub_jax.run(tables, settings={"sampler.name": sampler, "substrate.loaded": 200})
    assert result.converged
    assert (np.abs(result.factors["median"] - TRUE) < 3 * result.factors["sd"]).all()
    assert (np.abs(result.factors["median"] / TRUE - 1) < 0.15).all()
    first = result.amounts.query("sequence == 'ACDEF' and time > 0")
    true = 200 * (1 - np.exp(-0.8 * first["time"]))
    assert ((first["q05"] < true) & (true < first["q95"])).mean() > 0.7
    assert result.amounts["median"].isna().sum() == 1


def test_an_undetected_product_shows_as_missing_mass_and_does_not_inflate_the_others(tmp_path):
    tables = [two_cuts(0.05, seed).query("sequence != 'GHKL'") for seed in range(3)]
    found = qpub_jax.run(tables, tmp_path, settings=QUIET).factors
    assert (np.abs(found["median"] - TRUE[[0, 1, 3]]) < 3 * found["sd"]).all()
    last = pd.read_csv(tmp_path / "balance.csv").query("time == 4").set_index("position")["accounted"]
    assert last[7] < 0.35
    assert last[2] == pytest.approx(1, abs=0.15)


def test_without_a_substrate_the_ratios_are_right_and_labelled_relative():
    result = qpub_jax.run(two_cuts()[1:], settings={"substrate.sequence": SUBSTRATE, "substrate.loaded": 200})
    ratios = result.factors["median"] / TRUE
    assert np.ptp(ratios) < 1e-9 * ratios[0]
    assert set(result.amounts["unit"]) == {"relative"}


def test_a_remaining_fraction_makes_amounts_absolute():
    table = two_cuts()
    remaining = (table.iloc[0, 1:] / 1e9).tolist()
    given = {"substrate": {"sequence": SUBSTRATE, "remaining": remaining, "loaded": 200, "unit": "pmol"}}
    first = qpub_jax.run(table[1:], settings=given).amounts.query("sequence == 'ACDEF'")
    np.testing.assert_allclose(first["median"], 200 * (1 - np.array(remaining)), atol=1e-8)


def test_a_wrong_fixed_factor_raises_the_balance_warning():
    tables = [two_cuts(0.05, seed) for seed in range(2)]
    summary = qpub_jax.run(tables, settings={**GAUSSIAN, "products.ACDEF.fixed": 1.5}).summary
    assert any("balance cannot hold" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(("distortion", "predicted"), [(1, True), (3, False)])
def test_a_left_out_replicate_is_predicted_unless_it_differs(distortion, predicted):
    tables = [two_cuts(0.03, seed) for seed in range(3)]
    tables[2].iloc[1, 1:] *= distortion
    check = qpub_jax.run(tables, settings={**GAUSSIAN, "model.leave_out_replicate": "data/3"}).summary
    assert (check["left_out_check"]["excess"] < 0.15) == predicted
    assert check["balance_check"]["excess"] < 0.15


def test_a_finished_run_serves_as_a_prior(tmp_path):
    first = qpub_jax.run(two_cuts(0.02), tmp_path, settings=GAUSSIAN).factors
    alone, informed = (
        qpub_jax.run(two_cuts(0.2, seed=1), settings={**GAUSSIAN, "model.prior_run": prior}).factors
        for prior in (None, tmp_path)
    )
    assert (informed["sd"] < 0.4 * alone["sd"]).all()
    assert (np.abs(informed["median"] - first["median"]) < 2 * first["sd"]).all()
