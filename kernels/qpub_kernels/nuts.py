"""BlackJAX's No-U-Turn sampler for a population, in coordinates that the caller has whitened."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from qpub_kernels.base import LogDensity, each_chain

_GAIN_DECAY = 0.95


class NutsState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    gradient: Float[Array, "chain dim"]
    log_step: Float[Array, " chain"]
    gain: Float[Array, " chain"]
    """How far the step size follows the acceptance rate. It decays geometrically; 0 ends the adaptation."""


class NutsParameters(NamedTuple):
    acceptance: Float[Array, ""]


class NutsInfo(NamedTuple):
    """Sums over the chains."""

    acceptance: Float[Array, ""]
    divergences: Float[Array, ""]
    gradients: Float[Array, ""]


def init(position: Float[Array, "chain dim"], logdensity_fn: LogDensity, step_size: float = 0.1) -> NutsState:
    logdensity, gradient = jax.vmap(jax.value_and_grad(logdensity_fn))(position)
    ones = jnp.ones_like(logdensity)
    return NutsState(position, logdensity, gradient, jnp.log(step_size * ones), ones)


def build_kernel(max_depth: int = 10) -> Callable[..., tuple[NutsState, NutsInfo]]:
    # Importing BlackJAX takes longer than a small run of another kernel.
    import blackjax
    from blackjax.mcmc.hmc import HMCState

    kernel = blackjax.nuts.build_kernel()

    def step(
        key: PRNGKeyArray, state: NutsState, logdensity_fn: LogDensity, parameters: NutsParameters
    ) -> tuple[NutsState, NutsInfo]:
        def one_chain(key: PRNGKeyArray, chain: NutsState) -> tuple[NutsState, NutsInfo]:
            start = HMCState(chain.position, chain.logdensity, chain.gradient)
            end, info = kernel(
                key, start, logdensity_fn, jnp.exp(chain.log_step), jnp.ones_like(chain.position), max_depth
            )
            acceptance = jnp.nan_to_num(info.acceptance_rate)
            log_step = chain.log_step + chain.gain * (acceptance - parameters.acceptance)
            counts = (acceptance, info.is_divergent, info.num_integration_steps)
            return (
                NutsState._make((*end, log_step, chain.gain * _GAIN_DECAY)),
                NutsInfo(*(jnp.asarray(count, acceptance.dtype) for count in counts)),
            )

        chains = len(state.position)
        return each_chain(one_chain, key[None] if chains == 1 else jax.random.split(key, chains), state)

    return step
