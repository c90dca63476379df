"""What decided each product's factor."""

import numpy as np

from qpub_jax.model.uncertainty import UNDECIDED_WIDTH
from qpub_jax.results.posterior import Posterior

# The ratio of the ends of the 90 % interval.
_DECIDED = 4.0
_DOUBTFUL = 8.0
_IN_NULL_SPACE = 1e-6
_NEAR_BOUND = 0.1
# The width of a 90 % interval in prior sds, at which the data have about halved the prior's variance.
_HALVED = 2.2


def statuses(posterior: Posterior) -> np.ndarray:
    """`data`, `weak`, `prior`, `titrated`, `fixed` or `unconverged`: see docs/identifiability.md."""
    problem, prior, count = posterior.problem, posterior.problem.prior, len(posterior.digest.products)
    low, high = (posterior.statistics[name][:count] for name in ("q05", "q95"))
    width = np.log(high / low)
    bounded = (high > prior.upper * (1 - _NEAR_BOUND)) | (low < prior.lower * (1 + _NEAR_BOUND))
    undecided = width > _HALVED * prior.normal_guess()[1]
    found = posterior.identifiability
    if problem.noise_free and not found.noise_free:
        # Too large for the assessment to decompose, but the run has done so.
        fit = problem.regression
        undecided[prior.free] |= np.linalg.norm(fit.directions[fit.rank :], axis=0) > _IN_NULL_SPACE
    elif not posterior.model.allows_for_noise:
        undecided |= found.undecided
        if not found.noise_free:
            # These likelihoods mistake noise for information, which narrows an interval and moves it too.
            high = np.maximum(high, found.rough_factors * found.expected_fold)
            low = np.minimum(low, found.rough_factors / found.expected_fold)
            width = np.nan_to_num(np.log(high / low), nan=np.inf)
    undecided |= (width > np.log(UNDECIDED_WIDTH)) | (bounded & (width > _NEAR_BOUND))
    # Under any likelihood, an informative prior of one product can narrow the interval of another.
    doubtful = found.widest_fold**2 > _DOUBTFUL
    doubtful |= not posterior.trusted
    # Every factor depends on the parameters that they share.
    passed = posterior.verdict.passed[:count] & posterior.verdict.passed[count:].all()
    return np.select(
        [
            ~prior.free,
            ~passed,
            np.isfinite(prior.titrated),
            undecided,
            (width > np.log(_DECIDED)) | (doubtful & (not problem.noise_free)),
        ],
        ["fixed", "unconverged", "titrated", "prior", "weak"],
        "data",
    )
