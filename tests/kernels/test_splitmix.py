import jax
import numpy as np
from qpub_kernels.splitmix import SPLITMIX
from scipy import stats


def test_the_bits_are_the_published_sequence():
    found = jax.random.bits(jax.random.key(1234567, impl=SPLITMIX), (3,), np.uint64)
    assert found.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_folded_and_split_keys_give_independent_uniform_streams():
    key = jax.random.key(0, impl=SPLITMIX)
    folded = jax.vmap(jax.random.fold_in, (None, 0))(key, np.arange(20, dtype=np.uint32))
    keys = jax.numpy.concat([key[None], folded, jax.random.split(key, 20), jax.random.split(folded[0], 20)])
    streams = np.asarray(jax.vmap(lambda key: jax.random.uniform(key, (10_000,)))(keys))
    assert len(np.unique(streams)) == streams.size
    assert stats.kstest(streams.ravel(), "uniform").pvalue > 1e-4
    assert np.abs(np.corrcoef(streams) - np.eye(len(keys))).max() < 5.5 / 100
