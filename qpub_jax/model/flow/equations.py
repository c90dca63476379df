"""The parts of the flow model that its NumPyro statement and its fast density share."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from qpub_kernels.sparse import segment_sum, take

from qpub_jax.model.flow import priors
from qpub_jax.model.flow.priors import Shared
from qpub_jax.model.flow.spans import Origins

TINY = 1e-15
"""Keeps a yield from 0. Its square must survive float32."""


def length_effects(shared: Shared, level: Array, bumps: Array, lengths: int) -> tuple[Array, Array]:
    """For each contrast and length, and the mean's slope at the last length."""
    length = np.r_[priors.COMMON_LENGTHS, 1 : lengths + 1]
    relative = np.log(length / priors.TYPICAL_LENGTH).astype(level.dtype)
    basis = np.exp(-(np.log(length / priors.BUMP_LENGTHS[:, None]) ** 2)).astype(level.dtype)
    is_mean = np.arange(len(level))[:, None] == 0
    level_sd, bump_sd = (
        np.where(is_mean, *sds).astype(level.dtype) for sds in (priors.LEVEL_SD, priors.BUMP_SD)
    )
    parabola = (shared.length_slope - shared.length_curvature * relative) * relative
    common, curves = jnp.split(
        is_mean * parabola + mix(bump_sd * bumps, basis), [len(priors.COMMON_LENGTHS)], 1
    )
    # Less this, the weights that leave a site sum to about 1, so the curve is near the products' own lengths.
    excess = jax.nn.logsumexp(common[0])
    excess += (jnp.exp(2 * shared.log_site_spread) + jnp.exp(2 * shared.log_span_spread)) / 4
    return curves + level_sd * level[:, None] - is_mean * excess, curves[0, -1] - curves[0, -2]


def product_yields(origins: Origins, spans: Array, odds: Array, products: int) -> tuple[Array, Array]:
    """What splicing leaves of each piece, and each product's yield.

    Each piece is offered to its spliced products by their odds. Each of those takes from both of its pieces
    the same amount, which is less than either offer, so the balance stays exact.
    """
    pieces = spans.reshape(len(spans), -1).T.at[origins.pieces].get(unique_indices=True)
    part, prior_weight = jnp.split(origins.weight, [len(origins.cleaved)])
    odds, both = odds.T * prior_weight[:, None], origins.spliced.ravel()
    kept = pieces / (1 + segment_sum(jnp.vstack([odds, odds]), both, len(pieces)))
    offers = take(kept, both).reshape(2, *odds.shape)
    shares = offers / (offers.sum(axis=0) + TINY)
    free = kept + segment_sum(jnp.vstack(odds * offers * shares), both, len(pieces))
    by_origin = jnp.vstack([part[:, None] * take(free, origins.cleaved), odds * offers[0] * shares[1]])
    return free.T, segment_sum(by_origin, origins.product, products).T


def skewed(shared: Shared, deviate: Array) -> Array:
    """The log factor of a normal deviate: a hyperbola, steeper towards the poor ionisers."""
    bend = (
        priors.MOST_SKEW
        * jnp.tanh(shared.skew)
        * (jnp.sqrt(deviate**2 + priors.SKEW_WIDTH) - priors.SKEW_WIDTH**0.5)
    )
    return shared.factor_centre + jnp.exp(shared.log_factor_spread) * (deviate + bend)


def factor_moments(shared: Shared, foretold: Array, own: Array) -> tuple[Array, Array]:
    """The mean and sd of an unseen log factor, from its values one sd to either side of what is foretold."""
    high, low = skewed(shared, foretold + own), skewed(shared, foretold - own)
    return (high + low) / 2, (high - low) / 2


def unskewed(shared: Shared, log_factor: Array) -> tuple[Array, Array]:
    """The inverse of `skewed`, and its slope."""
    skew, spread = priors.MOST_SKEW * jnp.tanh(shared.skew), jnp.exp(shared.log_factor_spread)
    height = (log_factor - shared.factor_centre) / spread + skew * priors.SKEW_WIDTH**0.5
    root = jnp.sqrt(height**2 + priors.SKEW_WIDTH * (1 - skew**2))
    return (height - skew * root) / (1 - skew**2), (1 - skew * height / root) / (1 - skew**2) / spread


def mix(matrix: Array, rows: Array) -> Array:
    """A matrix product written out. With so few terms it fuses with its neighbours."""
    return jnp.sum(jnp.expand_dims(matrix, range(2, rows.ndim + 1)) * rows, axis=1)
