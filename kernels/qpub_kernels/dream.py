"""DREAM(ZS): differential evolution from an archive of past states, for many chains in lockstep.

The archive and the probabilities of the moves are parameters. `dream_tuning` renews them during warm-up.
While they are fixed, every chain is an ordinary Metropolis-Hastings chain, independent of the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from qpub_kernels import moves
from qpub_kernels.base import LogDensity, finite_or_impossible

PARALLEL, UNIT, SNOOKER, INDEPENDENCE = range(4)
_SCALARS = 8
_MASK_BITS = 10


class DreamState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    """At minus infinity, a chain accepts the first possible proposal."""


class DreamParameters(NamedTuple):
    archive: Float[Array, "past dim"]
    cumulative: Float[Array, "move crossover"]
    """The running sum of the probabilities of each move at each crossover rate, row by row."""
    rate: Float[Array, ""]
    """Multiplies the parallel-direction jump that is optimal on a normal target."""
    stretch: Float[Array, ""]
    jitter: Float[Array, ""]
    centre: Float[Array, " dim"]
    width: Float[Array, " dim"]


class DreamInfo(NamedTuple):
    """Sums over the chains, for each move and crossover rate."""

    proposed: Float[Array, " choice"]
    accepted: Float[Array, " choice"]
    squared_jump: Float[Array, " choice"]


class _Candidate(NamedTuple):
    position: Float[Array, " dim"]
    logdensity: Float[Array, ""]
    log_correction: Float[Array, ""]


def init(position: Float[Array, "chain dim"], logdensity_fn: LogDensity) -> DreamState:
    return DreamState(position, finite_or_impossible(jax.vmap(logdensity_fn)(position)))


def build_kernel(tries: int = 1) -> Callable[..., tuple[DreamState, DreamInfo]]:
    """With several `tries`, each step picks among that many candidates (multi-try Metropolis)."""

    def step(
        key: PRNGKeyArray, state: DreamState, logdensity_fn: LogDensity, parameters: DreamParameters
    ) -> tuple[DreamState, DreamInfo]:
        def one_chain(bits: Array, position: Array, logdensity: Array) -> tuple[DreamState, Array, Array]:
            choose, pick, decide = _uniform(bits[0, :3], position.dtype)
            choice = jnp.sum(choose > parameters.cumulative.ravel()[:-1])

            def propose(bits: Array, start: Array) -> _Candidate:
                jump = _jump(bits[3:], start, choice, parameters)
                end = start + jump.step
                return _Candidate(end, finite_or_impossible(logdensity_fn(end)), jump.log_correction)

            if tries == 1:
                candidate = propose(bits[0], position)
                log_ratio = candidate.logdensity + candidate.log_correction - logdensity
            else:
                candidate, log_ratio = _best_of_several(propose, bits, position, logdensity, pick)
            accepted = jnp.log(decide) < log_ratio
            moved = DreamState(
                jnp.where(accepted, candidate.position, position),
                jnp.where(accepted, candidate.logdensity, logdensity),
            )
            return moved, choice, accepted

        chains, dim = state.position.shape
        bits = jax.random.bits(key, (chains, 2 * tries - 1, _SCALARS + dim), jnp.uint32)
        moved, choice, accepted = jax.vmap(one_chain)(bits, *state)
        chosen = jax.nn.one_hot(choice, parameters.cumulative.size, dtype=state.position.dtype)
        jump = jnp.sum((moved.position - state.position) ** 2, axis=1)
        return moved, DreamInfo(*(jnp.stack([jnp.ones_like(jump), accepted, jump]) @ chosen))

    return step


def _uniform(bits: UInt32[Array, " n"], dtype: jnp.dtype) -> Float[Array, " n"]:
    """Strictly inside (0, 1), from the bits that the crossover mask does not use."""
    return ((bits >> _MASK_BITS).astype(dtype) + 0.5) / 2 ** (32 - _MASK_BITS)


def _below(count: int, bits: UInt32[Array, "..."]) -> Int[Array, "..."]:
    """Close to uniform, which is all that a reversible jump needs. A remainder would compile slowly."""
    return jnp.minimum((bits.astype(jnp.float32) * (count / 2**32)).astype(jnp.int32), count - 1)


def _jump(bits: Array, position: Array, choice: Array, parameters: DreamParameters) -> moves.Jump:
    scalars, per_coordinate = jnp.split(bits, [_SCALARS - 3])
    uniform = _uniform(per_coordinate, position.dtype)
    crossovers, past = parameters.cumulative.shape[1], len(parameters.archive)
    move = sum(choice >= later * crossovers for later in (UNIT, SNOOKER, INDEPENDENCE))
    crossover = choice - move * crossovers

    lottery = (per_coordinate & (2**_MASK_BITS - 1)).astype(jnp.int32)
    moved = lottery * crossovers < (crossover + 1) * 2**_MASK_BITS
    moved |= jnp.arange(position.size) == _below(position.size, scalars[3])

    # The same state twice is a harmless jump of length 0.
    picked = _below(past, scalars[:3])
    first, second, anchor = parameters.archive.at[picked].get(mode="promise_in_bounds")
    difference = first - second
    optimal = parameters.rate * 2.38 / jnp.sqrt(2 * moved.sum(dtype=position.dtype))
    noise = 2 * uniform - 1
    parallel = moves.parallel_direction(
        difference,
        moved,
        rate=jnp.where(move == UNIT, 1, optimal),
        stretch=parameters.stretch * noise,
        jitter=parameters.jitter * jnp.sign(picked[0] - picked[1]) * noise,
    )
    snooker = moves.snooker(position, anchor, difference, 1.2 + _uniform(scalars[4], position.dtype))
    fresh = moves.independence(position, moved, parameters.centre, parameters.width, uniform)
    return jax.tree.map(
        lambda a, b, c: jnp.where(move == INDEPENDENCE, c, jnp.where(move == SNOOKER, b, a)),
        parallel,
        snooker,
        fresh,
    )


def _best_of_several(
    propose: Callable[[Array, Array], _Candidate],
    bits: Array,
    position: Array,
    logdensity: Array,
    pick: Array,
) -> tuple[_Candidate, Array]:
    """Weights of density times the root of the correction keep every move reversible."""
    tries = (len(bits) + 1) // 2
    forth = jax.vmap(propose, (0, None))(bits[:tries], position)
    weights = finite_or_impossible(forth.logdensity + forth.log_correction / 2)
    index = jnp.sum(pick > jnp.cumsum(jax.nn.softmax(weights))[:-1])
    chosen = _Candidate(*(field[index] for field in forth))
    back = jax.vmap(propose, (0, None))(bits[tries:], chosen.position)
    reference = jnp.append(
        finite_or_impossible(back.logdensity + back.log_correction / 2),
        logdensity - chosen.log_correction / 2,
    )
    return chosen, jax.nn.logsumexp(weights) - jax.nn.logsumexp(reference)
