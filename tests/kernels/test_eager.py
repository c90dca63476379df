import jax
import jax.numpy as jnp
import numpy as np
from qpub_kernels import dream, dream_tuning
from qpub_kernels.chunk import run_chunk
from qpub_kernels.eager import run_dream
from qpub_kernels.splitmix import SPLITMIX

from tests.kernels.harness import DIM, TARGETS


def bounded(x):
    xp = x.__array_namespace__()
    return (xp.log(x) + 2 * xp.log1p(-x)).sum(axis=-1)


def test_numpy_repeats_the_compiled_chains_of_every_group(rng):
    mixture = dream_tuning.Mixture(snooker=0.3, unit_jump=0.3, jitter=0.01)
    parameters = dream_tuning.initial(TARGETS["bounded"].draw(rng, 50), mixture)
    keys, start = rng.integers(2**32, size=(2, 2), dtype=np.uint32), TARGETS["bounded"].draw(rng, 32)
    state = dream.DreamState(start, bounded(start), np.float64(0))
    _, info, trace = run_dream(keys, state, bounded, parameters, 20, 3)

    @jax.jit
    def compiled(key, start, parameters):
        key, state = jax.random.wrap_key_data(key, impl=SPLITMIX), dream.init(start, bounded)
        nothing = dream.DreamInfo(*jnp.zeros((3, 12)))
        return run_chunk(dream.build_kernel(), key, state, bounded, parameters, nothing, 20, 3)

    _, infos, traces = zip(*map(compiled, keys, start.reshape(2, 16, DIM), [parameters] * 2), strict=True)
    assert isinstance(trace.position, np.ndarray)
    assert (info.accepted > 0).all()
    np.testing.assert_allclose(trace.position, np.hstack([each.position for each in traces]), rtol=1e-9)
    np.testing.assert_allclose(trace.logdensity, np.hstack([each.logdensity for each in traces]), rtol=1e-9)
    np.testing.assert_allclose(info, np.sum(infos, axis=0), rtol=1e-9)
