"""One 18O ratio from replicate runs, each with a random effect of its own (Zhu 2010, chapter 9)."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array, Bool, Float
from numpyro.infer.util import log_density

_SPREADS = np.geomspace(1e-4, 3, 64)
_STANDARD_SCORES = np.linspace(-6, 6, 49)


def model(
    log_ratios: Float[Array, " run"], errors: Float[Array, " run"], measured: Bool[Array, " run"]
) -> None:
    """Each run's true log ratio is Normal(mean, spread), and is measured with its own error."""
    mean = numpyro.sample("mean", dist.Normal(0, 5))
    spread = numpyro.sample("spread", dist.HalfCauchy(0.1))
    with numpyro.plate("run", len(log_ratios)), numpyro.handlers.mask(mask=measured):
        numpyro.sample("log_ratio", dist.Normal(mean, jnp.hypot(spread, errors)), obs=log_ratios)


def pooled(
    log_ratios: Float[np.ndarray, "ion run"], errors: Float[np.ndarray, "ion run"]
) -> Float[np.ndarray, "ion 4"]:
    """The median, 5 % and 95 % quantiles of each mean log ratio, and the median spread. NaN marks a gap."""
    measured = np.isfinite(log_ratios) & np.isfinite(errors)
    return np.asarray(
        _integrate(np.where(measured, log_ratios, 0), np.where(measured, errors, 1), measured), float
    )


@jax.jit
def _integrate(log_ratios: Array, errors: Array, measured: Array) -> Array:
    """With two parameters, quadrature is exact enough and far quicker than sampling."""

    def one(data: tuple[Array, Array, Array]) -> Array:
        precision = data[2] / (_SPREADS[:, None] ** 2 + data[1] ** 2)
        sd = precision.sum(axis=1) ** -0.5
        means = (precision @ data[0] * sd**2)[:, None] + sd[:, None] * _STANDARD_SCORES
        spreads = jnp.broadcast_to(_SPREADS[:, None], means.shape)
        density = jnp.vectorize(lambda m, s: log_density(model, data, {}, {"mean": m, "spread": s})[0])
        # A cell of the grid is as wide as its sd, and as long as its spread.
        weights = jax.nn.softmax(density(means, spreads) + jnp.log(sd[:, None] * spreads), axis=None)
        order = jnp.argsort(means.ravel())
        mass = weights.ravel()[order]
        quantiles = jnp.interp(jnp.array([0.5, 0.05, 0.95]), mass.cumsum() - mass / 2, means.ravel()[order])
        return jnp.append(quantiles, jnp.interp(0.5, weights.sum(axis=1).cumsum(), _SPREADS))

    return jax.lax.map(one, (log_ratios, errors, measured))
