import jax
import jax.numpy as jnp
import numpy as np
import pytest

from qpub_jax.model.flow.paths import span_yields


@pytest.fixture(autouse=True)
def float64():
    with jax.enable_x64(True):
        yield


def dense_yields(log_weights, log_decay):
    """Every span by the matrix formula, then added up into the band."""
    _, sites, band = log_weights.shape
    a, b = np.triu_indices(sites + 1, 1)
    length = np.minimum(b - a, band)

    def column(logs):
        weight = jnp.exp(logs[b - 1, length - 1] + log_decay * (b - a - length))
        paths = jnp.linalg.inv(jnp.eye(sites + 1).at[a, b].add(-weight))
        each = paths[0, a] * weight * paths[b, sites] / paths[0, sites]
        return jnp.zeros((sites, band)).at[b - 1, length - 1].add(each)

    return jnp.stack([column(logs) for logs in log_weights])


@pytest.mark.parametrize("shape", [(2, 12, 5), (1, 6, 6)])
def test_yields_and_their_gradients_equal_the_matrix_formula(shape):
    logs, score = np.random.default_rng(0).normal(size=(2, *shape))
    found, expected = (
        jax.jit(jax.value_and_grad(lambda *point, f=f: jnp.sum(f(*point) * score), (0, 1)))(logs, -0.3)
        for f in (span_yields, dense_yields)
    )
    for mine, reference in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(mine, reference, atol=1e-12)


@pytest.mark.parametrize("level", [-4, 3])
def test_every_position_of_a_long_substrate_is_held_once_whatever_the_weights(level):
    sites, band = 3000, 8
    logs = np.random.default_rng(1).normal(level, 2, size=(1, sites, band))
    yields = np.asarray(jax.jit(span_yields)(logs, -np.inf))[0]
    held = np.zeros(sites + band)
    for length in range(1, band + 1):
        for back in range(length):
            held[band - back : sites + band - back] += yields[:, length - 1]
    np.testing.assert_allclose(held[band:], 1, rtol=1e-9)
