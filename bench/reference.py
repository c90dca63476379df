"""The thesis's posterior written plainly from its definition, for peers and tests to sample."""

from typing import Any, NamedTuple

import numpy as np

from qpub_jax.digest.data import Digest
from qpub_jax.digest.positions import position_probability

LOWER, UPPER, LARGEST_SIGMA = 1e-4, 1e4, 1e4


class Regression(NamedTuple):
    """A row for every kinetic, pair of successive times and position."""

    design: np.ndarray
    lost: np.ndarray

    def log_likelihood(self, factors: np.ndarray, sigma: Any) -> Any:
        """Takes one point, or a batch of points along the first axis."""
        residuals = factors @ self.design.T - self.lost
        return -len(self.lost) * np.log(sigma) - np.sum(residuals**2, axis=-1) / (2 * sigma**2)


def regression(digest: Digest) -> Regression:
    coverage, unit = position_probability(digest), digest.kinetics[0].substrate[0] / 100
    rows = [coverage.T * step for kinetic in digest.kinetics for step in np.diff(kinetic.signals).T]
    lost = np.concatenate([-np.diff(kinetic.substrate) for kinetic in digest.kinetics])
    return Regression(np.concatenate(rows) / unit, lost.repeat(coverage.shape[1]) / unit)


def numpyro_draws(data: Regression, draws: int, seed: int, chain_method: str = "sequential") -> np.ndarray:
    """NUTS with a dense mass matrix and four chains. The axes are chain, draw and product."""
    import jax
    import numpyro
    from numpyro import distributions, infer

    def model() -> None:
        factors = numpyro.sample(
            "factors", distributions.Uniform(LOWER, UPPER).expand([data.design.shape[1]])
        )
        sigma = numpyro.sample("sigma", distributions.Uniform(0, LARGEST_SIGMA))
        numpyro.sample("lost", distributions.Normal(data.design @ factors, sigma), obs=data.lost)

    sampler = infer.MCMC(
        infer.NUTS(model, dense_mass=True),
        num_warmup=1000,
        num_samples=draws,
        num_chains=4,
        chain_method=chain_method,
        progress_bar=False,
    )
    with jax.enable_x64(True):
        sampler.run(jax.random.key(seed))
        return np.asarray(sampler.get_samples(group_by_chain=True)["factors"])
