"""The ratio of an 18O-labelled to an unlabelled peptide (Zhu 2010, chapters 5 to 10).

The enzyme exchanges each of the two C-terminal oxygens with the water, with probability
e = 1 - exp(-λτ/2). An envelope is therefore the sum of three forms, with 0, 1 and 2 oxygens exchanged:

    forms = unlabelled · (1, 0, 0) + labelled · ((1 - e)², 2e(1 - e), e²)

Unmixing gives the three amounts with their covariance. For a given λτ the rest is linear, so the
posterior is a mixture of normals over a grid of λτ.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp, ndtri
from scipy.stats.qmc import Sobol

_EXCHANGE = -np.expm1(-np.geomspace(0.7, 20, 400) / 2)
"""From an exchange of 30 % to the plateau. The prior is uniform on this grid, and so in log λτ."""
_PURER_POINTS = 100
"""Water is sold by its least purity. A fifth of the prior is on purer water, which looks like e above 1."""
_HALF_STEP = np.diff(_EXCHANGE).max() / 2
"""No form is taken to be known better than the grid can follow."""
_DRAWS = Sobol(3, seed=0).random(1024)


@dataclass(frozen=True)
class Ratio:
    """Labelled over unlabelled."""

    median: float
    q05: float
    q95: float
    exchange: float
    """The median share of the labelled sample's C-terminal oxygens that were exchanged. Above 1, the
    water looks purer than was stated."""


def mass_shifts(o17: float, o18: float) -> Float[np.ndarray, "form shift"]:
    """The chance of a shift by 0 to 4 Da for each form, given the water's isotopes."""
    water = np.array([1 - o17 - o18, o17, o18])
    return np.stack([np.eye(5)[0], np.pad(water, (0, 2)), np.convolve(water, water)])


def ratios(
    forms: Float[np.ndarray, "run 3"], covariance: Float[np.ndarray, "run 3 3"], purity: float
) -> list[Ratio]:
    """One peptide's ratio in each run. The runs share one λτ, as far as the evidence allows it.

    `purity` is the stated share of heavy oxygen in the water.
    """
    e = np.r_[_EXCHANGE, np.linspace(1, 1 / purity, _PURER_POINTS)]
    split = np.stack([(1 - e) ** 2, 2 * e * (1 - e), e**2], axis=1)
    size = forms.sum(axis=1)
    forms, covariance = forms / size[:, None], covariance / size[:, None, None] ** 2
    covariance = covariance + _HALF_STEP**2 * np.eye(3)
    # 1. The unlabelled amount absorbs the first form, so the other two give the labelled amount. That has
    #    Jeffreys's prior: with a flat one, every run would pull a shared λτ down.
    precision = np.linalg.inv(covariance[:, 1:, 1:])
    curvature = np.einsum("gi,rij,gj->rg", split[:, 1:], precision, split[:, 1:])
    labelled = np.einsum("rij,rj->ri", precision, forms[:, 1:]) @ split[:, 1:].T / curvature
    residual = forms[:, None, 1:] - labelled[..., None] * split[:, 1:]
    log_likelihood = -0.5 * ((residual @ precision) * residual).sum(axis=2)

    # 2. Even odds that λτ is shared or each run's own.
    own = logsumexp(log_likelihood, axis=1, keepdims=True)
    joint = log_likelihood.sum(axis=0)
    log_odds = logsumexp(joint) - own.sum() + (len(forms) - 1) * np.log(len(e))
    shared = np.exp(-np.logaddexp(0, -log_odds))
    posterior = shared * np.exp(joint - logsumexp(joint)) + (1 - shared) * np.exp(log_likelihood - own)

    # 3. Quasi-random draws of λτ, of the labelled amount, and of the first form given the other two.
    grid = np.array([np.searchsorted(row.cumsum(), _DRAWS[:, 0]) for row in posterior]).clip(max=len(e) - 1)
    normal = ndtri(_DRAWS[:, 1:])
    heavy = np.take_along_axis(labelled, grid, 1) + normal[:, 0] / np.sqrt(
        np.take_along_axis(curvature, grid, 1)
    )
    slope = np.einsum("rij,rj->ri", precision, covariance[:, 0, 1:])
    sd = np.sqrt(np.maximum(covariance[:, 0, 0] - (slope * covariance[:, 0, 1:]).sum(axis=1), 0))
    moved = ((heavy[..., None] * split[grid, 1:] - forms[:, None, 1:]) * slope[:, None]).sum(axis=2)
    light = forms[:, :1] + moved + sd[:, None] * normal[:, 1] - heavy * split[grid, 0]
    drawn = np.divide(np.maximum(heavy, 0), light, out=np.full_like(light, np.inf), where=light > 0)
    quantiles = np.quantile(drawn, [0.5, 0.05, 0.95], axis=1, method="nearest")
    return [Ratio(*map(float, row)) for row in np.vstack([quantiles, np.median(e[grid], axis=1)]).T]
