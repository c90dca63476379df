"""Each product's fold change between two conditions. Its factor cancels, so no prior on it plays a part."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qpub_jax.model.uncertainty import Z90
from qpub_jax.reporting.findings import Findings, at_last_time, of_quantity
from qpub_jax.results.pools import Pool, pools


class Comparison(NamedTuple):
    """One condition against the first, at the last time that both have."""

    condition: str
    reference: str
    time: float
    differences: pd.DataFrame
    """Its rows of `differences.csv`."""
    products: pd.DataFrame
    """`sequence`, its `amount` in the reference, the `direction` of the change, and the fold change as
    `median`, `q05` and `q95`. The clearest change comes first."""


def comparisons(findings: Findings) -> list[Comparison]:
    last = at_last_time(findings.analyses.differences)
    pooled = {(pool.condition, pool.time): pool for pool in pools(findings.posterior.time_courses) if last}
    amounts, found = findings.analyses.amounts, []
    for rows in last.values():
        condition, reference, time = rows[["condition", "reference", "time"]].iloc[0]
        in_reference = amounts[(amounts["condition"] == reference) & (amounts["time"] == time)]
        products = fold_changes(pooled[condition, time], pooled[reference, time]).assign(
            sequence=findings.posterior.digest.sequences,
            amount=in_reference["median"].to_numpy(),
            direction=directions(of_quantity(rows, "amount")),
        )
        nearest_end = np.maximum(products["q05"].to_numpy(), 1 / products["q95"].to_numpy())
        found.append(
            Comparison(
                condition, reference, time, rows, products.iloc[np.argsort(-nearest_end, kind="stable")]
            )
        )
    return found


def fold_changes(pool: Pool, reference: Pool) -> pd.DataFrame:
    """With the log-normal errors of `Pool.amounts`. A signal within its error of 0 leaves no interval."""
    gained = np.array([pool.gained, reference.gained])
    gained = np.where(gained > 0, gained, np.nan)
    relative = np.array([pool.error, reference.error]) / gained
    variance = np.log1p(np.where(relative < 1, relative, np.nan) ** 2).sum(axis=0)
    reach = np.exp(Z90 * np.sqrt(variance + pool.scale_error**2 + reference.scale_error**2))
    fold = gained[0] / gained[1]
    return pd.DataFrame({"median": fold, "q05": fold / reach, "q95": fold * reach})


def directions(differences: pd.DataFrame) -> np.ndarray:
    return np.select([differences["q05"] > 0, differences["q95"] < 0], ["higher", "lower"], "unclear")
