"""Metropolis-Hastings over sequences of one mass: many chains of many spectra in one program."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from qpub_jax.spectra.sequencing.ions import Array
from qpub_jax.spectra.sequencing.moves import Blocks, Space, distance, orderings
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, Sequences


class Prior(NamedTuple):
    """The log prior of a sequence."""

    guess: Array
    bond_cost: Array
    residue_cost: Array
    """Of each bond that differs from the guess's, and of each residue that the guess lacks."""
    composition: Array
    """The weight of the residues' log frequencies."""
    mass: Array
    mass_scale: Array
    """The precursor as a sum of tokens' masses, and the scale of its Student's t."""

    def of(self, space: Space, tokens: Array) -> Array:
        xp = tokens.__array_namespace__()
        bonds, residues = distance(space, self.guess, tokens)
        frequencies = xp.log(xp.asarray([1, *FREQUENCIES, 0.01, 0.01], xp.float32))[space.kinds[tokens]]
        z = (space.masses[tokens].sum(axis=-1) - self.mass) / self.mass_scale
        near = -self.bond_cost * bonds - self.residue_cost * residues
        return near + self.composition * frequencies.sum(axis=-1) - 2 * xp.log(1 + z * z / 3)


def propose(space: Space, blocks: Blocks, tokens: Array, uniforms: Array) -> tuple[Array, Array]:
    """One move and its log Hastings ratio, from three uniform numbers.

    1. A size of 1 to 3, and a place for it, uniformly.
    2. One of the m multisets that keep the mass in its window, and one of its v orders, uniformly.
    The rest of the sequence stays, so the way back has the same m and as many places. Only v differs.
    """
    width, length = len(tokens), (tokens > 0).sum()
    size = 1 + (3 * uniforms[0]).astype(jnp.int32)
    places = length - space.pinned - size + 1
    at = space.pinned + (uniforms[1] * places).astype(jnp.int32)
    old = jnp.where(jnp.arange(3) < size, jnp.pad(tokens, (0, 3))[at + jnp.arange(3)], 0)
    rest = space.masses[tokens].sum() - space.masses[old].sum()
    low, high = jnp.searchsorted(blocks.masses, jnp.array([space.lowest, space.highest]) - rest)
    drawn = blocks.cumulative[low] + uniforms[2] * (blocks.cumulative[high] - blocks.cumulative[low])
    row = jnp.clip(jnp.searchsorted(blocks.cumulative, drawn, side="right") - 1, low, high - 1)
    new = blocks.tokens[row]
    grown, index = (new > 0).sum() - size, jnp.arange(width)
    moved = jnp.where(
        index < at + size + grown, new[jnp.clip(index - at, 0, 2)], jnp.pad(tokens, (0, 3))[index - grown]
    )
    valid = (places > 0) & (high > low) & (length + grown <= width) & (length + grown >= 2)
    return jnp.where(valid & (index >= at), moved, tokens), jnp.where(
        valid, jnp.log(orderings(new) / orderings(old)), 0
    )


@partial(jax.jit, static_argnums=0)
def run_chains(
    score: Callable[[Any, Any, Sequences], Array],
    weights: Any,
    spectra: tuple[Any, Space, Blocks, Prior, Array],
    uniforms: Array,
    temperatures: Array,
) -> tuple[Array, Array]:
    """Every sequence that was proposed, and its score, by spectrum, step and chain.

    `spectra` holds each spectrum's peaks, space, blocks, prior and starts. `uniforms` is by step and chain,
    with four numbers each. It is shared, so that a spectrum's result does not depend on its batch.
    """

    def one_spectrum(
        peaks: Any, space: Space, blocks: Blocks, prior: Prior, starts: Array
    ) -> tuple[Array, Array]:
        def step(state: tuple[Array, Array], given: tuple[Array, Array]) -> tuple[Any, Any]:
            (tokens, density), (uniform, temperature) = state, given
            moved, log_ratio = jax.vmap(propose, (None, None, 0, 0))(space, blocks, tokens, uniform)
            # The first step only scores the starts.
            moved = jnp.where(jnp.isinf(density)[:, None], tokens, moved)
            scores = score(weights, peaks, space.sequences(moved))
            new = scores + prior.of(space, moved)
            accept = jnp.log(uniform[:, 3]) < (new - density) / temperature + log_ratio
            return (jnp.where(accept[:, None], moved, tokens), jnp.where(accept, new, density)), (
                moved,
                scores,
            )

        return jax.lax.scan(
            step, (starts, jnp.full(len(starts), -jnp.inf, jnp.float32)), (uniforms, temperatures)
        )[1]

    return jax.vmap(one_spectrum)(*spectra)
