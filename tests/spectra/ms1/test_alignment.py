import numpy as np
import pytest

from qpub_jax.spectra.ms1.alignment import align


def test_a_bent_shift_is_found_among_false_peaks():
    rng = np.random.default_rng(0)
    common = np.linspace(100, 3000, 200)
    true = common + 70 + 25 * np.sin(common / 600)
    apexes = common[:, None] + rng.uniform(-180, 180, (200, 3))
    apexes[::2, 0] = true[::2] + rng.normal(0, 2, 100)
    found = align(common, apexes, np.full((200, 3), 1 / 3), 180)
    assert np.abs(found.to_run(common) - true).mean() < 1.5
    assert found.to_common(found.to_run(common)) == pytest.approx(common)
    assert found.spread < 4


def test_two_peptides_do_not_move_a_run():
    found = align(np.array([100.0, 200]), np.array([[190.0], [290]]), np.ones((2, 1)), 180)
    assert (found.anchors, found.to_run(np.array([100.0]))) == (0, 100)
