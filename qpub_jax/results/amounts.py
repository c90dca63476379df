"""`amounts.csv`: each product's amount in every kinetic, above its background at the start."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.model.base import QUANTILES
from qpub_jax.results.posterior import Posterior
from qpub_jax.results.status import statuses

_VALUES_DRAWN = 2e7
_TITRATION_STREAM = 7


def calibrated_factors(posterior: Posterior, count: int) -> Float[np.ndarray, "draw product"]:
    """Draws that carry the titration's error, since every kinetic shares it as it shares the factors."""
    factors = posterior.some_factors(count, posterior.amount_unit)
    if not (posterior.model.allows_for_noise and posterior.problem.denoised.measured.any()):
        return factors
    rng = np.random.default_rng([posterior.job.config.seed, _TITRATION_STREAM])
    return factors * rng.lognormal(0, posterior.job.calibration.error, (len(factors), 1))


def amounts_table(posterior: Posterior) -> pd.DataFrame:
    digest, count, tables = posterior.digest, len(posterior.digest.products), []
    factors = np.array([posterior.statistics[name][:count] for name in ("median", "q05", "q95")])
    factors /= np.median(posterior.amount_unit)
    cells = sum(kinetic.signals.size for kinetic in digest.kinetics)
    draws = calibrated_factors(posterior, int(np.clip(_VALUES_DRAWN / cells, 200, 2000))).T
    rng, status = np.random.default_rng(posterior.job.config.seed), statuses(posterior)
    for course in posterior.time_courses:
        kinetic = course.kinetic
        median, *ends = np.moveaxis(course.amounts(factors.T, 0, 0), 2, 0)
        if course.scale_error or course.noise.any():
            amounts = course.amounts(draws, *rng.standard_normal((2, draws.shape[1])))
            ends = list(np.quantile(np.sort(amounts, axis=2), QUANTILES[1:], axis=2))
        tables.append(
            pd.DataFrame(
                {
                    "sequence": np.repeat(digest.sequences, len(kinetic.times)),
                    "condition": kinetic.condition,
                    "replicate": kinetic.replicate,
                    "time": np.tile(kinetic.times, count),
                    "median": median.ravel(),
                    "q05": np.minimum(*ends).ravel(),
                    "q95": np.maximum(*ends).ravel(),
                    "unit": posterior.job.calibration.unit,
                    "status": np.repeat(status, len(kinetic.times)),
                    "substrate": digest.name or "substrate",
                }
            )
        )
    return pd.concat(tables, ignore_index=True)
