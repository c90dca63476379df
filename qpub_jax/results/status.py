"""What decided each product's factor."""

import numpy as np

from qpub_jax.results.posterior import Posterior

# The ratio of the ends of the 90 % interval.
_DECIDED, _WEAK = 4.0, 16.0
_IN_NULL_SPACE = 1e-6
_NEAR_BOUND = 0.1


def statuses(posterior: Posterior) -> np.ndarray:
    """`data`, `weak`, `prior`, `titrated`, `fixed` or `unconverged`: see docs/outputs.md."""
    problem, prior, count = posterior.problem, posterior.problem.prior, len(posterior.digest.products)
    low, high = (posterior.statistics[name][:count] for name in ("q05", "q95"))
    width = np.log(high / low)
    bounded = (high > prior.upper * (1 - _NEAR_BOUND)) | (low < prior.lower * (1 + _NEAR_BOUND))
    undecided = (width > np.log(_WEAK)) | (bounded & (width > _NEAR_BOUND))
    if problem.linear:
        fit = problem.regression
        in_null_space = np.linalg.norm(fit.directions[fit.rank :], axis=0) > _IN_NULL_SPACE
        undecided[prior.free] |= in_null_space & (width[prior.free] > _IN_NULL_SPACE)
    return np.select(
        [
            ~prior.free,
            ~posterior.verdict.passed[:count],
            np.isfinite(prior.titrated),
            undecided,
            width > np.log(_DECIDED),
        ],
        ["fixed", "unconverged", "titrated", "prior", "weak"],
        "data",
    )
