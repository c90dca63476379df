import jax
import numpy as np
import pytest

from qpub_jax.identifiability.curvature import closed_form_curvature, differentiated_curvature, information
from tests.identifiability.digests import example, problem_of, tables_of, with_gaps, without_substrate


def test_example_0_has_the_curvature_of_its_table():
    curvature = differentiated_curvature(example(0).steps)
    np.testing.assert_allclose(curvature, np.diag([131714.876, 1859.375]), rtol=1e-9)
    assert not jax.config.jax_enable_x64


@pytest.mark.parametrize("gaps", [0, 0.02])
@pytest.mark.parametrize("substrate", [True, False])
def test_the_closed_form_equals_the_hessian(gaps, substrate):
    tables = with_gaps(tables_of(example(3).digest), gaps)
    steps = (problem_of(tables) if substrate else problem_of(*without_substrate(tables))).steps
    assert (steps.weight == 0).any() == bool(gaps)
    expected = differentiated_curvature(steps)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(closed_form_curvature(steps) / scale, expected / scale, atol=1e-12)


def test_shares_descend_and_contributions_come_from_the_weak_directions():
    found = information(np.diag([1.0, 1e-13, 3.0]))
    np.testing.assert_allclose(found.shares, [0.75, 0.25, 2.5e-14])
    assert found.weak == 1
    np.testing.assert_allclose(found.contribution, [0, 1, 0])
