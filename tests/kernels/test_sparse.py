import jax
import numpy as np
import pytest
from qpub_kernels import sparse


@pytest.mark.parametrize(("shape", "count"), [((1,), 1), ((64,), 1), ((100, 3), 40)])
def test_the_ordered_sum_that_a_gpu_uses_equals_a_plain_one(shape, count, rng):
    terms, indices = rng.normal(size=shape), rng.integers(0, count, shape[0], np.int32)
    np.add.at(expected := np.zeros((count, *shape[1:])), indices, terms)
    found = jax.jit(sparse.sum_in_order, static_argnums=2)(terms, indices, count)
    np.testing.assert_allclose(found, expected, atol=1e-13)


def test_first_and_second_derivatives_equal_those_of_plain_indexing(rng):
    values, picked, summed = rng.normal(size=5), rng.integers(0, 5, (4, 3)), rng.integers(0, 2, 4)

    def derivatives(take, add):
        def total(x):
            return (add((take(x, picked) ** 2).sum(axis=1), summed, 2) ** 2).sum()

        return jax.jit(lambda x: (jax.grad(total)(x), jax.hessian(total)(x)))(values)

    plain = derivatives(lambda x, index: x[index], jax.ops.segment_sum)
    for found, expected in zip(derivatives(sparse.take, sparse.segment_sum), plain, strict=True):
        np.testing.assert_allclose(found, expected)
