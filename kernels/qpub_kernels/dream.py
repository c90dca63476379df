"""DREAM(ZS): differential evolution from an archive of past states, for many chains in lockstep.

The archive and the probabilities of the moves are parameters. `dream_tuning` renews them during warm-up.
While they are fixed, every chain is an ordinary Metropolis-Hastings chain, independent of the others.

All chains take the moves and crossover rates in one fixed order, so a step computes a single kind of jump.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray, UInt32

from qpub_kernels import moves
from qpub_kernels.base import LogDensity, finite_or_impossible

PARALLEL, UNIT, SNOOKER, INDEPENDENCE = range(4)
# A chain's random words: these, then one for each coordinate.
_PICK, _DECIDE, _FIRST, _SECOND, _ANCHOR, _SNOOKER_RATE, _SCALARS = range(7)
_MASK_BITS = 10
# Turning by the golden ratio gives each choice its share within even a few steps.
_TURN = (5**0.5 - 1) / 2


class DreamState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    """At minus infinity, a chain accepts the first possible proposal."""
    turn: Float[Array, ""] | float = 0.0
    """A point between 0 and 1 that chooses the next move and crossover rate."""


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
    logdensity = finite_or_impossible(jax.vmap(logdensity_fn)(position))
    return DreamState(position, logdensity, jnp.zeros((), position.dtype))


def build_kernel(tries: int = 1) -> Callable[..., tuple[DreamState, DreamInfo]]:
    """With several `tries`, each step picks among that many candidates (multi-try Metropolis)."""

    def step(
        key: PRNGKeyArray, state: DreamState, logdensity_fn: LogDensity, parameters: DreamParameters
    ) -> tuple[DreamState, DreamInfo]:
        chains, dim = state.position.shape
        bits = jax.random.bits(key, (2 * tries - 1, _SCALARS + dim, chains), jnp.uint32)
        return _advance(bits.transpose(2, 0, 1), state, logdensity_fn, parameters)

    return step


def _advance(
    bits: UInt32[Array, "chain proposal word"],
    state: DreamState,
    logdensity_fn: LogDensity,
    parameters: DreamParameters,
) -> tuple[DreamState, DreamInfo]:
    """One step from its random bits."""
    dtype = state.position.dtype
    choice = (state.turn >= parameters.cumulative.ravel()[:-1]).sum()

    def propose(bits: Array, start: Array) -> _Candidate:
        end, correction = _propose(bits, start, choice, parameters)
        return _Candidate(end, finite_or_impossible(logdensity_fn(end)), correction)

    def one_chain(bits: Array, position: Array, logdensity: Array) -> tuple[Array, ...]:
        if len(bits) == 1:
            candidate = propose(bits[0], position)
            log_ratio = candidate.logdensity + candidate.log_correction - logdensity
        else:
            pick = _uniform(bits[0, _PICK], dtype)
            candidate, log_ratio = _best_of_several(propose, bits, position, logdensity, pick)
        accepted = jnp.log(_uniform(bits[0, _DECIDE], dtype)) < log_ratio
        moved = jnp.where(accepted, candidate.position, position)
        return moved, jnp.where(accepted, candidate.logdensity, logdensity), accepted

    position, logdensity, accepted = jax.vmap(one_chain)(bits, state.position, state.logdensity)
    chosen = (jnp.arange(parameters.cumulative.size) == choice).astype(dtype)
    jump = ((position - state.position) ** 2).sum()
    info = DreamInfo(chosen * len(position), chosen * accepted.sum(dtype=dtype), chosen * jump)
    turn = state.turn + _TURN
    return DreamState(position, logdensity, turn - (turn >= 1)), info


def _uniform(bits: UInt32[Array, "..."], dtype: jnp.dtype) -> Float[Array, "..."]:
    """Strictly inside (0, 1), from the bits that the crossover mask does not use."""
    return ((bits >> _MASK_BITS).astype(dtype) + 0.5) * 2.0 ** (_MASK_BITS - 32)


def _below(count: int, bits: UInt32[Array, "..."]) -> Int[Array, "..."]:
    """Close to uniform, which is all that a reversible jump needs. A remainder would compile slowly."""
    scaled = bits.astype("float32") * (count / 2**32)
    return jnp.minimum(scaled.astype("int32"), count - 1)


def _propose(bits: Array, position: Array, choice: Array, parameters: DreamParameters) -> moves.Proposal:
    dtype = position.dtype
    crossovers = parameters.cumulative.shape[1]
    move = sum(choice >= later * crossovers for later in (UNIT, SNOOKER, INDEPENDENCE))
    uniform = partial(_uniform, bits[_SCALARS:], dtype)

    def crossed() -> Array:
        highest = (choice - move * crossovers + 1) * math.ceil(2**_MASK_BITS / crossovers) - 1
        tickets = bits[_SCALARS:] & (2**_MASK_BITS - 1)
        # The coordinate with the lowest ticket always moves.
        return tickets <= jnp.maximum(highest.astype("uint32"), tickets.min())

    def from_archive(word: int) -> tuple[Array, Array]:
        index = _below(len(parameters.archive), bits[word])
        return index, jnp.take(parameters.archive, index, axis=0, mode="clip")

    def parallel() -> moves.Proposal:
        # The same state twice is a harmless jump of length 0.
        (i, first), (j, second) = from_archive(_FIRST), from_archive(_SECOND)
        moved, noise = crossed(), 2 * uniform() - 1
        optimal = parameters.rate * 2.38 / jnp.sqrt(2 * moved.sum(dtype=dtype))
        jitter = parameters.jitter * jnp.sign(i - j) * noise
        rate = jnp.where(move == UNIT, 1, optimal)
        stretch = parameters.stretch * noise
        return moves.parallel_direction(position, first - second, moved, rate, stretch, jitter)

    def snooker() -> moves.Proposal:
        first, second, anchor = (from_archive(word)[1] for word in (_FIRST, _SECOND, _ANCHOR))
        rate = 1.2 + _uniform(bits[_SNOOKER_RATE], dtype)
        return moves.snooker(position, anchor, first - second, rate)

    def independence() -> moves.Proposal:
        return moves.independence(position, crossed(), parameters.centre, parameters.width, uniform())

    return jax.lax.switch(jnp.maximum(move - UNIT, 0), [parallel, snooker, independence])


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
