"""SplitMix64 (Steele, Lea and Flood, 2014) as a JAX random generator. It needs `jax.enable_x64`.

Philox and Threefry unroll into dozens of kernels, which on a CPU take longer to compile than a small run
takes to sample. This one fuses into whatever uses its bits.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.random import define_prng_impl
from jaxtyping import Array, UInt32, UInt64

Key = UInt32[Array, " 2"]
_GAMMA = np.uint64(0x9E3779B97F4A7C15)
# Bits, split keys and folded keys come from three ranges of the counter that cannot meet.
_SPLIT, _FOLDED = 2**61, 2**62


def _mix(state: Any) -> Any:
    state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> 31)


def _outputs(key: Key, index: UInt64[Array, "..."]) -> UInt64[Array, "..."]:
    return _mix(jax.lax.bitcast_convert_type(key, jnp.uint64) + (index + 1) * _GAMMA)


def _counted(shape: tuple[int, ...]) -> UInt64[Array, "..."]:
    return jax.lax.iota(jnp.uint64, math.prod(shape)).reshape(shape)


def _as_keys(states: UInt64[Array, "..."]) -> UInt32[Array, "... 2"]:
    return jax.lax.bitcast_convert_type(states, jnp.uint32)


def _random_bits(key: Key, width: int, shape: tuple[int, ...]) -> Array:
    return (_outputs(key, _counted(shape)) >> 64 - width).astype(f"uint{width}")


SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _as_keys(seed.astype(jnp.uint64)),
    random_bits=_random_bits,
    split=lambda key, shape: _as_keys(_outputs(key, _counted(shape) + _SPLIT)),
    fold_in=lambda key, data: _as_keys(_outputs(key, jnp.asarray(data, jnp.uint64) + _FOLDED)),
    name="splitmix64",
    tag="smx",
)
