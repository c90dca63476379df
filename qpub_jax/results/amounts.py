"""`amounts.csv`: each product's amount in every kinetic, above its background at the start."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.results.posterior import QUANTILES, Posterior

_VALUES_DRAWN = 2e7
_TITRATION_STREAM = 7


def calibrated_factors(posterior: Posterior, count: int) -> Float[np.ndarray, "draw product"]:
    """Draws that carry the titration's error, since every kinetic shares it as it shares the factors."""
    factors = posterior.some_factors(count)
    if not (posterior.model.allows_for_noise and posterior.problem.denoised.measured.any()):
        return factors
    rng = np.random.default_rng([posterior.job.config.seed, _TITRATION_STREAM])
    return factors * rng.lognormal(0, posterior.job.calibration.error, (len(factors), 1))


def amounts_table(posterior: Posterior) -> pd.DataFrame:
    unit, count, tables = posterior.job.calibration.unit, len(posterior.digest.products), []
    factors = np.array([posterior.statistics[name][:count] for name in ("median", "q05", "q95")])
    factors /= np.median(posterior.unit)
    cells = sum(kinetic.signals.size for kinetic in posterior.digest.kinetics)
    rng = np.random.default_rng(posterior.job.config.seed)
    for kinetic, gained, noise, scale_error in posterior.time_courses:
        median, *ends = factors[:, :, None] * gained
        if scale_error or noise.any():
            draws = calibrated_factors(posterior, int(np.clip(_VALUES_DRAWN / cells, 200, 2000))).T[:, None]
            own, shared = rng.standard_normal((2, draws.shape[2]))
            amounts = draws * (gained[..., None] + noise[..., None] * own) * np.exp(scale_error * shared)
            ends = list(np.quantile(amounts, QUANTILES[1:], axis=2))
        tables.append(
            pd.DataFrame(
                {
                    "sequence": np.repeat(posterior.digest.sequences, len(kinetic.times)),
                    "condition": kinetic.condition,
                    "replicate": kinetic.replicate,
                    "time": np.tile(kinetic.times, count),
                    "median": median.ravel(),
                    "q05": np.minimum(*ends).ravel(),
                    "q95": np.maximum(*ends).ravel(),
                    "unit": unit,
                }
            )
        )
    return pd.concat(tables, ignore_index=True)
