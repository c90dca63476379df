import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from qpub_jax.errors import InputError
from qpub_jax.simulate.score import repeatability, score
from tests.shared import shared_tool

TRUTH = pd.DataFrame({"sequence": ["AC", "DE"], "conversion_factor": [2.0, 10.0], "mean_amount": [3.0, 1.0]})
FOUND = pd.DataFrame(
    {"sequence": ["DE", "AC"], "median": [5, 2.0], "sd": [1, 0.6], "q05": [4, 1.0], "q95": [7, 3.0]}
)


def test_scores_match_a_worked_example_whatever_the_order_of_the_rows():
    assert score(TRUTH, FOUND) == pytest.approx(
        {
            "amount_error": 0.125,
            "percent_error": 25,
            "fold_error": np.sqrt(2),
            "coverage": 0.5,
            "coverage_by_amount": 0.75,
            "precision": 0.2,
        }
    )


def test_scores_agree_with_the_independent_scorer(tmp_path):
    shared_tool("digests").write(tmp_path, 0, 26, 45)
    truth = pd.read_csv(tmp_path / "truth.csv")
    median = truth.conversion_factor * np.random.default_rng(0).lognormal(0, 0.5, len(truth))
    found = truth[["sequence"]].assign(median=median, sd=median / 3, q05=median / 1.5, q95=median * 1.5)[::-1]
    found.to_csv(tmp_path / "factors.csv", index=False)
    expected, ours = shared_tool("score").score(tmp_path, tmp_path), score(truth, found)
    assert {name: ours[name] for name in expected} == pytest.approx(expected, rel=1e-12)


def test_a_failed_estimate_does_not_flatter_the_errors():
    scores = score(TRUTH, FOUND.assign(median=[np.nan, 2]))
    assert np.isnan([scores["amount_error"], scores["percent_error"], scores["fold_error"]]).all()


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (FOUND[:1], "lacks 1 of the 2 products, AC"),
        (FOUND.drop(columns="q05"), "no column q05"),
        (FOUND.drop(columns="sequence"), "no sequences"),
        (pd.concat([FOUND, FOUND]), "DE twice"),
    ],
)
def test_a_table_that_does_not_fit_the_truth_is_refused(factors, message):
    with pytest.raises(InputError, match=message):
        score(TRUTH, factors)


def test_repeatability_is_the_relative_scatter_of_the_posterior_means():
    runs = [FOUND.assign(mean=[9, 2]), FOUND.assign(mean=[10, 2])[::-1], FOUND.assign(mean=[11, 2])]
    assert repeatability(runs) == pytest.approx(0.05)
    with pytest.raises(InputError, match="two or more runs"):
        repeatability(runs[:1])


def test_scoring_and_settings_load_without_jax():
    code = "import sys, qpub_jax.simulate.score, qpub_jax.config.simulation; print('jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
