import jax
import numpy as np
import pytest
from qpub_kernels import hmc
from qpub_kernels.chunk import run_chunk

from tests.kernels.harness import TARGETS


@pytest.mark.parametrize("thin", [1, 4, 6])
def test_a_detailed_trace_holds_the_same_draws(thin, rng):
    target, parameters = TARGETS["correlated"], hmc.HmcParameters(0.8, 1.5, 24)
    start, info = hmc.init(target.draw(rng, 1), 0.3, 0), hmc.HmcInfo._make(np.zeros(3))
    plain, detailed = (
        run_chunk(hmc.step, jax.random.key(0), start, target.logdensity, parameters, info, 5, thin, detail)[2]
        for detail in (1, 4)
    )
    np.testing.assert_allclose(detailed.position[3::4], plain.position)
    assert len(np.unique(detailed.logdensity)) > 3 * min(thin, 4)
