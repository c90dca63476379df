import jax
import jax.numpy as jnp
import numpy as np
import pytest
from qpub_kernels import centring, hmc
from qpub_kernels.chunk import run_chunk
from qpub_kernels.diagnostics import diagnose
from qpub_kernels.laplace import RELIABLE_K, pareto_k
from qpub_kernels.trajectory import NearNormalDensity
from qpub_kernels.whitening import Frame

DIM, OBSERVED, ERROR = 60, np.linspace(-2, 2, 8), 0.2
HIERARCHY = centring.Hierarchy(np.r_[-1, np.zeros(DIM - 1, int)], np.array([0]), np.array([0.5]))


def logdensity(position):
    """Eight of the deviations are observed closely, which makes a funnel with their spread."""
    effects = jnp.exp(0.5 * position[0]) * position[1:9]
    return -jnp.sum(position**2) / 2 - jnp.sum((effects - OBSERVED.astype(position.dtype)) ** 2) / (
        2 * ERROR**2
    )


def exact_draws(count):
    rng, grid = np.random.default_rng(0), np.linspace(-4, 4, 4001)
    variance = np.exp(grid) + ERROR**2
    weight = np.exp(-(grid**2) / 2 - OBSERVED @ OBSERVED / (2 * variance)) / variance**4
    points = rng.standard_normal((count, DIM))
    points[:, 0] = rng.choice(grid, count, p=weight / weight.sum())
    spread = np.exp(0.5 * points[:, :1])
    precision = 1 + (spread / ERROR) ** 2
    points[:, 1:9] = OBSERVED * spread / ERROR**2 / precision + points[:, 1:9] / np.sqrt(precision)
    return points


@pytest.fixture(scope="module")
def frame():
    with jax.enable_x64(True):
        points = exact_draws(1000)
        first = centring.uncentred(Frame(np.zeros(DIM), np.ones(DIM)), HIERARCHY, 12, 16)
        return centring.fit(first, points, np.array(jax.vmap(jax.grad(logdensity))(points)))


def in_frame(frame, position):
    point, log_jacobian = frame.with_jacobian(position)
    return logdensity(point) + log_jacobian


def test_a_fitted_frame_inverts_and_gives_the_targets_gradient_back(frame):
    points = exact_draws(5)
    positions = frame.whiten(points)
    np.testing.assert_allclose(frame.unwhiten(positions), points, atol=1e-10)
    with jax.enable_x64(True):
        inner = jax.vmap(jax.grad(in_frame, 1), (None, 0))(jax.device_put(frame), positions)
        expected = jax.vmap(jax.grad(logdensity))(points)
    np.testing.assert_allclose(frame.unwhiten_gradient(points, np.array(inner)), expected, atol=1e-8)


def test_rotations_with_float32_forces_sample_a_funnel(frame):
    with jax.enable_x64(True):
        exact = jax.device_put(frame)
        rounded = jax.tree.map(lambda leaf: leaf.astype("float32") if leaf.dtype.kind == "f" else leaf, exact)
        density = NearNormalDensity(lambda x: in_frame(exact, x), lambda x: in_frame(rounded, x), jnp.float32)
        parameters = hmc.HmcParameters(0.9, 2.0, 64, 0.5, 3)
        state, info = hmc.init(jnp.zeros((4, DIM)), 0.3, 0), hmc.HmcInfo(0.0, 0.0, 0.0)
        trace = run_chunk(hmc.step, jax.random.key(0), state, density, parameters, info, 1000, 1)[2]
    draws = frame.unwhiten(np.array(trace.position)[50:].swapaxes(0, 1))
    for power in (1, 2):
        values, reference = draws**power, exact_draws(100_000) ** power
        error = reference.std(axis=0) / np.sqrt(diagnose(values).ess_bulk)
        assert (abs(values.mean(axis=(0, 1)) - reference.mean(axis=0)) < 4.5 * error).all()


@pytest.mark.parametrize(("variance", "reliable"), [(1.2, True), (20, False)])
def test_pareto_k_tells_a_close_normal_from_one_that_is_too_narrow(variance, reliable):
    draws = np.random.default_rng(0).standard_normal((4000, 3))
    assert (pareto_k(np.sum(draws**2, axis=1) * (1 - 1 / variance) / 2) < RELIABLE_K) == reliable
