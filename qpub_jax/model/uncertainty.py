"""How uncertain the factors are expected to be, before any sampling."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int

from qpub_jax.model.problem import Problem

NORMAL_DRAWS = 1000
"""From a normal approximation, these give each sd to 2 %."""
MOST_PRODUCTS = 2500
"""Only the most abundant are assessed."""
UNDECIDED_WIDTH = 16.0
"""A factor counts as left to the prior where the ends of its 90 % interval have a larger ratio."""
Z90 = 1.645


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A normal approximation of the posterior of the log factors, for the products in `index`."""

    index: Int[np.ndarray, " assessed"]
    factors: Float[np.ndarray, " assessed"]
    amounts: Float[np.ndarray, " assessed"]
    """Means over samples and times."""
    covariance: Float[np.ndarray, "assessed assessed"]
    undecided: Bool[np.ndarray, " assessed"]
    """Left to the prior."""
    informed: int
    """The number of directions about which the data say more than the prior."""

    @property
    def sd(self) -> Float[np.ndarray, " assessed"]:
        return np.sqrt(np.diag(self.covariance).clip(0))


def from_draws(values: Float[np.ndarray, "draw parameter"], problem: Problem) -> Uncertainty:
    """The factors lead `values`. A direction is informed where it is as narrow as a decided factor."""
    signal, free = problem.denoised.gained.clip(0).mean(axis=1), problem.prior.free
    factors = values[:, : len(signal)]
    median, widest = np.median(factors, axis=0), (np.log(UNDECIDED_WIDTH) / (2 * Z90)) ** 2
    ranked = np.flatnonzero(free)[np.argsort(-(median * signal)[free], kind="stable")]
    index = np.sort(ranked[:MOST_PRODUCTS])
    covariance = np.atleast_2d(np.cov(np.log(factors[:, index]).T))
    # Fewer draws than products would show directions of no width, so correlations shrink towards none.
    variance, kept = np.diag(covariance), len(factors) / (len(factors) + len(index))
    covariance = kept * covariance + np.diag((1 - kept) * variance)
    informed = int(np.sum(np.linalg.eigvalsh(covariance) < widest))
    return Uncertainty(
        index, median[index], (median * signal)[index], covariance, variance > widest, informed
    )
