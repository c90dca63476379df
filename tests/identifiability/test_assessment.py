import numpy as np
import pytest

from qpub_jax.identifiability import assess, assessment, noisy_balance, uncertainty
from tests.identifiability.digests import (
    P1,
    P2,
    P3,
    P4,
    P5,
    P6,
    example,
    fixing,
    generated,
    problem_of,
    table,
    tables_of,
    with_gaps,
    without_substrate,
)

NOISY = {"simulate.noise": 0.05, "simulate.replicates": 3}


def by_name(found, values):
    return dict(zip(found.sequences, values, strict=True))


@pytest.mark.parametrize("name", [0, 1, "2-two-kinetics", 3])
def test_identifiable_examples_need_no_titration(name):
    found = assess(example(name))
    assert found.noise_free
    assert (found.unidentifiable_directions, found.weak_directions) == (0, 0)
    assert (found.titrate, found.groups, found.skipped) == ((), (), ())
    np.testing.assert_allclose(found.expected_fold, 1, atol=1e-6)


def test_example_2_has_one_weak_direction_to_which_the_sixth_product_contributes_most():
    found = assess(example(2))
    assert (found.unidentifiable_directions, found.weak_directions, found.informed_directions) == (1, 1, 5)
    assert found.sequences[found.contribution.argmax()] == P6
    assert found.null_contribution.sum() == pytest.approx(1)
    assert set(found.summary()["undecided"]) == {P1, P2, P5, P6}


@pytest.mark.parametrize(("fixed", "left"), [({P6: 100}, 0), ({P1: 0.01}, 0), ({P3: 1}, 1)])
def test_only_fixing_an_involved_product_removes_the_direction(fixed, left):
    found = assess(example(2, fixing(fixed)))
    assert found.unidentifiable_directions == found.weak_directions == len(found.titrate) == left
    assert len(found.singular_values) == 5
    assert [by_name(found, found.expected_fold)[sequence] for sequence in fixed] == [1]


def test_a_titration_decides_the_sibling_as_closely_as_it_was_measured():
    found = assess(example(2, {f"products.{P6}.value": 100, f"products.{P6}.error": 2}))
    assert (found.unidentifiable_directions, found.titrate, found.undecided.any()) == (1, (), False)
    assert by_name(found, found.expected_fold)[P5] == pytest.approx(1 + 1.645 * 0.02, abs=0.003)


def test_groups_join_products_that_trade_mass():
    groups = assess(example(2)).groups
    assert sorted(member for group in groups for member in group) == sorted([P1, P2, P5, P6])
    assert all(len({P1, P2} & set(group)) == 1 for group in groups)


@pytest.mark.parametrize("size", [(26, 45, 1), (26, 45, 2), (26, 20, 1, 2), (40, 150, 1), (30, 200, 1)])
@pytest.mark.parametrize("seed", range(2))
def test_the_null_space_is_that_of_an_svd(seed, size):
    problem = problem_of(generated(seed, *size)[0])
    design = problem.steps.design()[0]
    singular = np.linalg.svd(design / np.linalg.norm(design, axis=0), compute_uv=False)
    found = assess(problem)
    assert found.unidentifiable_directions == design.shape[1] - np.sum(singular > 1e-11 * singular[0])
    np.testing.assert_allclose(found.singular_values[: len(singular)], singular / singular[0], atol=1e-13)


def test_rescaling_a_signal_moves_the_thesis_rule_but_not_the_null_space():
    tables = tables_of(example(1).digest)
    for each in tables.values():
        each.iloc[6, 1:] *= 1e-4
    found = assess(problem_of(tables))
    assert (found.weak_directions, found.unidentifiable_directions) == (1, 0)


@pytest.mark.parametrize("seed", range(5))
def test_noise_lifts_the_null_direction_without_informing_it(seed):
    found = assess(example(2, NOISY | {"simulate.seed": seed}))
    assert (found.noise_free, found.unidentifiable_directions) == (False, 0)
    assert found.informed_directions < 6
    assert by_name(found, found.expected_fold)[P1] > 2


def test_a_second_condition_informs_what_more_replicates_do_not():
    one = assess(example(2, NOISY | {"simulate.replicates": 6}))
    two = assess(example("2-two-kinetics", NOISY))
    assert two.informed_directions > one.informed_directions
    assert (two.expected_fold < one.expected_fold).all()


def test_rounded_tables_still_leave_the_null_direction_to_the_prior():
    tables = {
        name: each.map(lambda value: value if isinstance(value, str) else float(f"{value:.7g}"))
        for name, each in tables_of(example(2).digest).items()
    }
    found = assess(problem_of(tables))
    undecided = by_name(found, found.undecided)
    assert len(found.titrate) == 1
    assert undecided[P1] and not undecided[P4]


@pytest.mark.parametrize(("size", "noise"), [((26, 45, 3, 2), 0.1), ((26, 45, 1, 4), 0.2)])
def test_expected_intervals_hold_most_true_factors(size, noise):
    held = []
    for seed in range(6):
        tables, truth = generated(seed, *size, noise=noise)
        found = assess(problem_of(tables))
        error = np.abs(np.log(found.rough_factors / truth[list(found.sequences)]))
        held.append(np.mean(error < np.log(found.expected_fold)))
    assert 0.7 < np.mean(held) < 0.99


def test_gaps_that_spoil_every_equation_leave_the_noise_aware_measure():
    digest = example(0).digest
    signals = np.vstack([digest.kinetics[0].substrate, digest.kinetics[0].signals])
    signals[1:, 1::2] = np.nan
    found = assess(problem_of(table([digest.substrate, *digest.sequences], range(5), signals)))
    assert found.unidentifiable_directions is found.weak_directions is None
    assert "missing signals" in found.skipped[0]
    assert (found.expected_fold < 3).all()


@pytest.mark.parametrize("fixed", [0, 5])
@pytest.mark.parametrize("seed", range(3))
def test_a_digest_with_gaps_and_no_substrate_is_assessed(seed, fixed):
    tables, truth = generated(seed, 26, 45, 3, 2, noise=0.1)
    tables, settings = without_substrate(with_gaps(tables, 0.05))
    found = assess(problem_of(tables, settings | fixing(truth[:fixed])))
    assert found.informed_directions > 20
    assert found.titrate
    ratio = np.log(found.rough_factors / truth[list(found.sequences)])
    assert np.median(np.abs(ratio - (0 if fixed else np.median(ratio)))) < np.log(2.5)


def test_a_product_that_never_appears_is_unidentifiable():
    tables = tables_of(example(0).digest)
    for each in tables.values():
        each.loc[3] = ["CDEFG", *[5.0] * 5]
    found = assess(problem_of(tables))
    assert found.unidentifiable_directions == 1
    assert found.summary()["undecided"] == found.summary()["titrate"] == ["CDEFG"]


def test_parts_skipped_for_size_are_named_and_not_guessed(monkeypatch):
    monkeypatch.setattr(assessment, "_SPECTRUM_PRODUCTS", 30)
    monkeypatch.setattr(uncertainty, "MOST_PRODUCTS", 30)
    monkeypatch.setattr(noisy_balance, "_EQUATIONS", 200)
    found = assess(problem_of(generated(0, 26, 45, 3, 2, noise=0.1)[0]))
    assert found.unidentifiable_directions is None
    assert np.isnan(found.contribution).all()
    assert np.isnan(found.expected_fold).sum() == 15
    assert "too many" in found.skipped[0] and "30 most abundant of 45" in found.skipped[1]
    assert found.titrate
