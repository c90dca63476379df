import numpy as np
import pytest

from qpub_jax.identifiability import assess
from qpub_jax.identifiability.planner import plan_for_noise
from qpub_jax.model.uncertainty import Uncertainty
from tests.identifiability.digests import fixing, generated, problem_of


def siblings_and_a_stranger():
    covariance = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 1.0]])
    return Uncertainty(np.arange(3), np.ones(3), np.array([5, 4, 3.0]), covariance, np.ones(3, bool), 0)


def test_a_second_choice_allows_for_the_first():
    (first, gain), (second, further), *_ = plan_for_noise(siblings_and_a_stranger(), np.zeros(3, bool))
    assert (first, second) == (0, 2)
    assert (gain, further) == pytest.approx((0.95 * 9 / 12, 0.95 * 3 / 12), rel=1e-3)


def test_a_titrated_product_is_not_proposed_again():
    plan = plan_for_noise(siblings_and_a_stranger(), np.array([True, False, False]))
    assert [product for product, _ in plan][:2] == [1, 2]


@pytest.mark.parametrize(
    ("size", "tolerance"),
    [((26, 45, 1), 1e-9), ((26, 20, 1, 2), 1e-9), ((40, 150, 1), 1e-4), ((30, 200, 1), 1e-4)],
)
@pytest.mark.parametrize("seed", range(3))
def test_fixing_the_planned_peptides_makes_the_rest_exact(seed, size, tolerance):
    tables, truth = generated(seed, *size)
    found = assess(problem_of(tables))
    planned = [each.sequence for each in found.titrate]
    assert len(set(planned)) == len(planned) >= found.unidentifiable_directions > 0

    problem = problem_of(tables, fixing(truth[planned]))
    (design, target), free = problem.steps.design(), problem.prior.free
    true, norms = truth[problem.digest.sequences].to_numpy(), np.linalg.norm(design[:, free], axis=0)
    solved = np.linalg.lstsq(design[:, free] / norms, target - design[:, ~free] @ true[~free], rcond=1e-11)
    assert solved[2] == free.sum()
    assert np.abs(solved[0] / norms / true[free] - 1).mean() < tolerance


@pytest.mark.parametrize("seed", range(4))
def test_a_full_set_is_no_longer_than_the_null_space_and_removes_all_uncertainty(seed):
    found = assess(problem_of(generated(seed, 26, 45)[0]))
    assert len(found.titrate) == found.unidentifiable_directions
    assert sum(each.gain for each in found.titrate) == pytest.approx(1, abs=0.01)


def test_planned_titrations_help_the_rough_fit_more_than_random_ones():
    errors = {"planned": [], "random": []}
    for seed in range(10):
        tables, truth = generated(seed, 26, 45, 1, 4, noise=0.2)
        problem = problem_of(tables)
        amounts = truth[problem.digest.sequences] * problem.denoised.gained.mean(axis=1)
        choices = {
            "planned": [each.sequence for each in assess(problem).titrate[:5]],
            "random": np.random.default_rng(seed).choice(truth.index, 5, replace=False),
        }
        for rule, chosen in choices.items():
            found = assess(problem_of(tables, fixing(truth[chosen])))
            errors[rule].append(
                np.average(abs(found.rough_factors / truth[amounts.index] - 1), weights=amounts)
            )
    assert np.mean(errors["planned"]) < np.mean(errors["random"])
