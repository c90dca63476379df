import numpy as np
from qpub_kernels import whitening

ROOT = np.array([[3.0, 0, 0], [2.9, 0.2, 0], [0, 1, 0.5]])


def test_gradients_reveal_the_covariance_of_a_normal_from_few_draws(rng):
    draws = rng.standard_normal((12, 3)) @ ROOT.T
    draws -= draws.mean(axis=0)
    frame = whitening.fit(draws, -draws @ np.linalg.inv(ROOT @ ROOT.T), effective=1e9, dense=True)
    np.testing.assert_allclose(frame.scale @ frame.scale.T, ROOT @ ROOT.T, rtol=0.05, atol=0.05)


def test_nested_frames_compose(rng):
    outer = whitening.Frame(np.arange(3.0), ROOT)
    inner, points = whitening.Frame(np.ones(3), ROOT.T), rng.standard_normal((5, 3))
    np.testing.assert_allclose(outer.then(inner).unwhiten(inner.whiten(points)), outer.unwhiten(points))
