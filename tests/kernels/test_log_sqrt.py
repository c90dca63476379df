import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import log_sqrt
from qpub_kernels.whitening import Frame

DIM, LOGARITHMS, NOISE = 7, 5, 0.03


def logdensity(x):
    """The amounts 1 and 3 add up to about 1."""
    return -(jnp.sum(x**2) / 1.5**2 + ((jnp.exp(x[1]) + jnp.exp(x[3]) - 1) / NOISE) ** 2) / 2


@pytest.fixture
def draws(rng):
    proposed = 1.5 * rng.standard_normal((200_000, DIM))
    imbalance = (np.exp(proposed[:, [1, 3]]).sum(axis=1) - 1) / NOISE
    points = proposed[rng.random(len(proposed)) < np.exp(-(imbalance**2) / 2)]
    return points, np.asarray(jax.jit(jax.vmap(jax.grad(logdensity)))(points))


@pytest.mark.parametrize("block", [2, DIM])
def test_the_frame_inverts_and_its_jacobian_and_gradients_match_differentiation(block, draws):
    frame, points, gradients = log_sqrt.fit(*draws, LOGARITHMS, block), draws[0][:20], draws[1][:20]
    positions, on_device = frame.whiten(points), jax.device_put(frame)
    np.testing.assert_allclose(frame.unwhiten(positions), points, atol=1e-9)

    volumes = np.linalg.slogdet(jax.jit(jax.vmap(jax.jacobian(on_device.unwhiten)))(positions)).logabsdet
    assert np.ptp(volumes) > 0.1, "an affine frame would pass anything"
    assert np.ptp(volumes - frame.with_jacobian(positions)[1]) < 1e-9

    def in_frame(position):
        point, log_jacobian = on_device.with_jacobian(position)
        return logdensity(point) + log_jacobian

    found = frame.unwhiten_gradient(points, np.asarray(jax.jit(jax.vmap(jax.grad(in_frame)))(positions)))
    np.testing.assert_allclose(found, gradients, atol=1e-7)


def test_the_tied_amounts_are_transformed_and_share_the_dense_block(draws):
    frame = log_sqrt.fit(*draws, LOGARITHMS, 2)
    assert set(np.flatnonzero(frame.place < 2)) == {1, 3}
    assert set(np.flatnonzero(frame.knee < np.median(draws[0][:, :LOGARITHMS], axis=0))) == {1, 3}


@pytest.mark.parametrize(("scale", "block"), [(np.arange(1.0, 8), 3), (np.tril(np.ones((DIM, DIM))), DIM)])
def test_a_frame_from_an_affine_one_equals_it_and_has_the_shape_of_a_fitted_one(scale, block, draws):
    affine, positions = Frame(np.arange(7.0), scale), draws[0][:10] / 10
    frame = log_sqrt.from_affine(affine, LOGARITHMS, block)
    np.testing.assert_allclose(frame.unwhiten(positions), affine.unwhiten(positions), atol=1e-4)
    assert jax.tree.map(np.shape, frame) == jax.tree.map(np.shape, log_sqrt.fit(*draws, LOGARITHMS, block))


def test_a_wide_direction_that_no_block_holds_is_stretched(rng):
    wide = np.ones(60) / np.sqrt(60)
    covariance = np.eye(60) + 35 * np.outer(wide, wide)
    points = rng.multivariate_normal(np.zeros(60), covariance, 1024)
    frame = log_sqrt.fit(points, -points @ np.linalg.inv(covariance), 0, 2)
    before, after = (
        np.linalg.norm(np.cov(f.whiten(points).T), 2) for f in (frame._replace(wide=None), frame)
    )
    assert before > 20
    assert after < 3
