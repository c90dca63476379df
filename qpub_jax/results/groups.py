"""`groups.csv`: the summed amounts of products that the data cannot tell apart."""

import numpy as np
import pandas as pd

from qpub_jax.model.base import QUANTILES
from qpub_jax.results.amounts import calibrated_factors
from qpub_jax.results.posterior import Posterior

COLUMNS = ["sequences", "condition", "replicate", "time", "median", "q05", "q95", "unit"]
_DRAWS = 2000


def groups_table(posterior: Posterior) -> pd.DataFrame:
    """Amounts are summed draw by draw, so that errors which cancel do. A missing member leaves no sum."""
    if not (groups := posterior.identifiability.groups):
        return pd.DataFrame(columns=COLUMNS)
    column = {sequence: index for index, sequence in enumerate(posterior.digest.sequences)}
    factors, found = calibrated_factors(posterior, _DRAWS), posterior.time_courses
    unit = posterior.job.calibration.unit
    own, shared = np.random.default_rng(posterior.job.config.seed).standard_normal((2, len(factors), 1))
    rows = []
    for group in groups:
        members = [column[sequence] for sequence in group]
        draws = factors[:, members]
        for kinetic, gained, noise, scale_error, ceiling in found:
            sums = draws @ gained[members] + own * np.sqrt(draws**2 @ noise[members] ** 2)
            sums = sums if ceiling is None else sums.clip(0)
            quantiles = np.quantile(sums * np.exp(scale_error * shared), QUANTILES, axis=0)
            rows += [
                (";".join(group), kinetic.condition, kinetic.replicate, time, *values, unit)
                for time, values in zip(kinetic.times, quantiles.T, strict=True)
            ]
    return pd.DataFrame(rows, columns=COLUMNS)
