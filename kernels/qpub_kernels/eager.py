"""A chunk of DREAM in NumPy, for runs that are over before a compiler would be.

It feeds the same step the same bits as `chunk.run_chunk` under SplitMix64, so the draws agree up to rounding.
"""

from typing import Any

import numpy as np
from jaxtyping import UInt32

from qpub_kernels import dream, splitmix
from qpub_kernels.base import LogDensity
from qpub_kernels.chunk import Trace


def run_dream(
    keys: UInt32[np.ndarray, "group 2"],
    state: Any,
    logdensity_fn: LogDensity,
    parameters: Any,
    draws: int,
    thin: int,
) -> tuple[dream.DreamState, dream.DreamInfo, Trace]:
    """`state` and `parameters` are DREAM's, with NumPy arrays.

    The state holds the chains of one group after another, and `logdensity_fn` takes them all at once.
    """
    chains, dim = state.position.shape
    streams = splitmix.folded_bits(keys, draws * thin, (dream.words(dim), chains // len(keys)))
    # With the chains adjacent in memory, NumPy's inner loops are long ones.
    state = state._replace(position=np.asfortranarray(state.position))
    parameters = parameters._replace(archive=np.asfortranarray(parameters.archive))
    info, kept = np.zeros((3, parameters.cumulative.size)), []
    with np.errstate(all="ignore"):
        for index, bits in enumerate(streams, 1):
            state, counts = dream.advance(bits.T[:, None], state, logdensity_fn, parameters)
            info += counts
            if index % thin == 0:
                kept.append(state)
    trace = Trace._make([*(np.array([each[field] for each in kept]) for field in range(2)), None])
    return state, dream.DreamInfo(*info), trace
