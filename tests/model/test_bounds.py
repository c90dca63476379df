import numpy as np
import pytest

from qpub_jax.model.bounds import SoftBounds

BOUNDS = SoftBounds(np.array([1.0]), np.array([5.0]), np.array([0.7]))


def test_the_jacobian_is_the_slope_of_the_map():
    free = np.linspace(-4, 10, 15)[:, None]
    slope = (BOUNDS.inside(free + 1e-5) - BOUNDS.inside(free - 1e-5))[:, 0] / 2e-5
    assert np.ptp(np.log(slope) - BOUNDS.confine(free)[1]) < 1e-6


def test_release_undoes_it():
    values = np.array([[1.001], [2.0], [4.99]])
    assert BOUNDS.inside(BOUNDS.release(values)[0]) == pytest.approx(values)


def test_far_from_the_bounds_nothing_is_added():
    assert BOUNDS._replace(softness=np.array([1e-13])).confine(np.array([3.0])) == (0, 0)
