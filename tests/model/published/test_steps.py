import numpy as np
import pytest

from qpub_jax import InputError
from qpub_jax.inference.job import open_job
from qpub_jax.model.published.steps import product_scale
from tests.digests import FACTORS, GAUSSIAN, gp100, two_cuts

TRUE = np.array(list(FACTORS.values()))


def test_true_factors_close_the_balance_across_a_gap():
    table = two_cuts()
    table.iloc[3, 3] = np.nan
    steps = open_job(table, GAUSSIAN).problem.steps
    assert np.abs(steps.residuals(TRUE)).max() < 1e-12
    assert steps.observations == 6 * 13 - 2 * len("GHKL")


@pytest.mark.parametrize("rows", [slice(None), slice(1, None)])
def test_the_design_holds_the_same_residuals(rows):
    steps = open_job(two_cuts(0.1)[rows], {**GAUSSIAN, "substrate.sequence": "ACDEFGHKLMNPQ"}).problem.steps
    (design, target), factors = steps.design(), np.array([1.0, 2, 3, 4])
    assert np.sum((design @ factors - target) ** 2) == pytest.approx(np.sum(steps.residuals(factors) ** 2))


def test_chosen_comparisons_replace_successive_ones():
    steps = open_job(two_cuts(), {**GAUSSIAN, "model.comparisons": [[0, 2], [0, 6]]}).problem.steps
    assert steps.substrate_lost == pytest.approx(100 * (1 - np.exp([-0.8, -3.2])))


def test_a_comparison_beyond_the_last_time_is_refused():
    with pytest.raises(InputError, match="times 0 to 6"):
        _ = open_job(two_cuts(), {**GAUSSIAN, "model.comparisons": [[0, 30]]}).problem.steps


@pytest.mark.parametrize("shortest", ["EFGHK", "ACDEF"])
def test_an_exopeptidase_is_balanced_on_its_shortest_product_from_either_end(shortest):
    longer = "DEFGHK" if shortest == "EFGHK" else "ACDEFG"
    table = two_cuts()[:3].assign(sequence=["ACDEFGHK", longer, shortest])
    steps = open_job(table, {**GAUSSIAN, "model.positions": "shortest"}).problem.steps
    assert steps.observations == 6 * len(shortest)
    assert (steps.coverage == 1).all()


def test_scaleprod_moves_the_upper_bound_as_in_r():
    job = open_job(gp100())
    assert product_scale(job.digest, job.config.model) * 1e4 == pytest.approx(16730, abs=2)
