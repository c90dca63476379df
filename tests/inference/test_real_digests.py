import numpy as np
import pandas as pd
import pytest
from qpub_kernels.diagnostics import diagnose

import qpub_jax
from bench import reference
from qpub_jax.inference.job import open_job
from tests.digests import GAUSSIAN, QUIET, gp100
from tests.shared import shared


@pytest.fixture(scope="module")
def plain_numpyro():
    draws = reference.numpyro_draws(reference.regression(open_job(gp100() / "data").digest), 1500, seed=0)
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)), diagnose(draws).ess_bulk


@pytest.mark.parametrize("sampler", ["dream", "nuts"])
def test_gp100_agrees_with_a_plain_numpyro_model(sampler, plain_numpyro):
    result = qpub_jax.run(gp100() / "data", settings={**GAUSSIAN, "sampler.name": sampler, "stop.ess": 2000})
    mean, sd, ess = plain_numpyro
    error = np.sqrt(1 / ess + 1 / result.factors["ess_bulk"])
    assert result.converged
    assert (np.abs(result.factors["mean"] - mean) < 4.5 * sd * error).all()
    assert (np.abs(result.factors["sd"] / sd - 1) < 6 * error).all()


@pytest.mark.parametrize("sampler", ["auto", "am"])
def test_the_gp100_folder_gives_what_r_gave(sampler, tmp_path):
    result = qpub_jax.run(gp100(), tmp_path, settings={**QUIET, "sampler.name": sampler})
    expected = shared("data/expected-gp100")
    theirs, ours = (pd.read_csv(folder / "statistics.csv") for folder in (expected, tmp_path))
    assert result.converged
    assert list(ours.columns) == list(theirs.columns)
    assert list(ours["parameter"]) == list(theirs["parameter"])
    assert (np.abs(ours["median"] - theirs["median"]) < 0.3 * theirs["standard_deviation"]).all()
    assert (tmp_path / "identifier.csv").read_text() == (expected / "identifier.csv").read_text()

    found = tmp_path / "concentrations"
    theirs, ours = (pd.read_csv(folder / "substrate_1.csv") for folder in (expected, found))
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)
    theirs, ours, low, high = (
        pd.read_csv(folder / f"conc_{name}_1.csv", index_col=0)
        for folder, name in ((expected, "median"), (found, "median"), (found, "five"), (found, "ninetyfive"))
    )
    assert (np.abs(ours - theirs) <= 0.3 * (high - low) / 3.3).all(axis=None)


def test_r_s_noise_free_example_is_exact():
    result = qpub_jax.run(shared("data/qpub/insilico_endopep_nonoise"))
    assert result.converged
    np.testing.assert_allclose(result.factors["median"], [0.01, 0.1, 0.5, 0.99], rtol=1e-6)


@pytest.mark.parametrize("name", ["insilico_endopep_noise", "insilico_exopep_noise"])
def test_r_s_noisy_examples_reach_their_multivariate_size(name):
    summary = qpub_jax.run(shared(f"data/qpub/{name}")).summary
    assert summary["converged"]
    assert summary["multivariate_ess"] >= 8708


def test_gp100_s_biological_replicates_agree_under_the_default_model():
    results = [qpub_jax.run(sorted((gp100() / "data").glob(f"{name}_*"))) for name in ("MB", "NB")]
    first, second = (result.factors for result in results)
    assert all(result.converged for result in results)
    assert ((first["q05"] < second["median"]) & (second["median"] < first["q95"])).all()


@pytest.mark.parametrize(
    ("table", "products"), [("aspire/CaM_finalKinetics.csv", 352), ("qispi/KineticsDB.csv", 301)]
)
@pytest.mark.parametrize(("asked", "ran"), [("auto", "flow"), ("propagated", "propagated")])
def test_large_real_tables_give_relative_results_that_admit_a_short_run(table, products, asked, ran):
    settings = {"model.likelihood": asked, "stop.max_draws": 1, "sampler.hmc.max_steps": 3}
    result = qpub_jax.run(shared(f"data/{table}"), settings=settings)
    assert len(result.factors) == products
    assert (result.factors["median"] > 0).all()
    assert set(result.factors["status"]) == {"unconverged"}
    assert set(result.amounts["unit"]) == {"relative"}
    assert result.summary["likelihood"] == ran
    warned = any("may have gone undetected" in warning for warning in result.summary["warnings"])
    assert warned == (ran == "propagated")
