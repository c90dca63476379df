from pathlib import Path

import numpy as np
import pytest

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.config.yaml_text import read_yaml
from qpub_jax.simulate.simulation import simulate
from tests.simulate.balance import information, least_squares, null_directions, regression

CONFIGS = Path(__file__).parents[2] / "configs" / "thesis"


def example(name):
    return simulate(SimulationSettings(**read_yaml(CONFIGS / f"example{name}.yaml")["simulate"]))


def weak_directions(design):
    return (information(design) < 1e-12).sum()


def test_example_0_has_the_amounts_and_curvature_of_table_5_1():
    simulation = example(0)
    np.testing.assert_allclose(simulation.substrate_amounts[0], [200, 100, 50, 25, 12.5], rtol=1e-10)
    np.testing.assert_allclose(simulation.amounts[0], [[0, 100, 150, 175, 187.5]] * 2, rtol=1e-10)
    design, _ = regression(simulation.digest)
    np.testing.assert_allclose(design.T @ design, np.diag([131714.876, 1859.375]), rtol=1e-9)


@pytest.mark.parametrize("name", [0, 1, "2-two-kinetics", 3])
def test_identifiable_examples_are_recovered_by_least_squares(name):
    simulation = example(name)
    design, lost = regression(simulation.digest)
    assert weak_directions(design) == null_directions(design) == 0
    assert 100 * abs(least_squares(design, lost) / simulation.truth.conversion_factor - 1).mean() < 1e-10


@pytest.mark.parametrize(("name", "kinetic"), [(2, 0), ("2-two-kinetics", 0), ("2-two-kinetics", 1)])
def test_each_kinetic_of_example_2_has_one_null_direction(name, kinetic):
    design, _ = regression(example(name).digest, slice(kinetic, kinetic + 1))
    assert weak_directions(design) == null_directions(design) == 1


def test_example_2_is_decided_by_titrating_any_product_but_the_third_and_fourth():
    design, _ = regression(example(2).digest)
    assert [weak_directions(np.delete(design, k, axis=1)) for k in range(6)] == [0, 0, 1, 1, 0, 0]


@pytest.mark.parametrize("error", [0, 0.05])
def test_the_error_of_a_titration_in_example_2_carries_over_to_the_sibling(error):
    simulation = example(2)
    design, lost = regression(simulation.digest)
    true = simulation.truth.conversion_factor.to_numpy()
    found = least_squares(design[:, :5], lost - design[:, 5] * true[5] * (1 + error))
    np.testing.assert_allclose(found[2:] / true[2:5], [1, 1, 1 + error], rtol=1e-10)


def test_no_single_kinetic_of_example_3_is_identifiable():
    digest = example(3).digest
    assert (len(digest.substrate), len(digest.products), len(digest.kinetics)) == (26, 45, 3)
    assert any(product.spliced for product in digest.products)
    for kinetic in range(3):
        design, _ = regression(digest, slice(kinetic, kinetic + 1))
        assert weak_directions(design) > 1
        assert null_directions(design) > 0
