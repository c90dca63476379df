"""`sites.csv`, `composition.csv` and `differences.csv`: the quantities by condition and time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.digest.data import Digest
from qpub_jax.model.base import QUANTILES
from qpub_jax.results import quantities
from qpub_jax.results.amounts import calibrated_factors
from qpub_jax.results.pools import Pool, pools
from qpub_jax.results.posterior import Posterior

_VALUES_DRAWN = 1e7
_AT_SITES = ("cleavage_strength", "splice_strength", "coverage")
_INTERVAL = ["median", "q05", "q95", "unit"]


class Analyses(NamedTuple):
    sites: pd.DataFrame
    composition: pd.DataFrame
    differences: pd.DataFrame
    """Each condition minus the first, at the times that they share."""
    amounts: pd.DataFrame
    """Each product's amount with the replicates averaged, from which the others follow."""


def analyse(posterior: Posterior) -> Analyses:
    found, digest = list(pools(posterior.time_courses)), posterior.digest
    draws = int(np.clip(_VALUES_DRAWN / (len(found) * len(digest.products)), 200, 2000))
    rng = np.random.default_rng(posterior.job.config.seed)
    factors = calibrated_factors(posterior, draws)
    return analyse_pools(digest, found, factors, posterior.job.calibration.unit, rng)


def analyse_pools(
    digest: Digest,
    found: Iterable[Pool],
    factors: Float[np.ndarray, "draw product"],
    unit: str,
    rng: np.random.Generator,
) -> Analyses:
    """Conditions are compared draw by draw, so the factors' errors cancel as far as they are shared."""
    defined = {
        "cleavage_strength": quantities.cleavage_strength(digest),
        "splice_strength": quantities.splice_strength(digest),
        "coverage": quantities.coverage(digest),
        "spliced_share": quantities.spliced_share(digest),
        "cleavage_length": quantities.length_distribution(digest, spliced=False),
        "spliced_length": quantities.length_distribution(digest, spliced=True),
    }
    defined = {name: each for name, each in defined.items() if each.whole is None or each.whole.any()}
    rows = pd.concat(
        [
            pd.DataFrame({"quantity": name, "subject": each.subjects.astype(object)}).assign(
                unit=unit if each.whole is None else "%"
            )
            for name, each in defined.items()
        ]
        + [pd.DataFrame({"quantity": "amount", "subject": digest.sequences, "unit": unit})],
        ignore_index=True,
    )
    conditions = list(dict.fromkeys(kinetic.condition for kinetic in digest.kinetics))
    levels: dict[str, list[pd.DataFrame]] = {condition: [] for condition in conditions}
    changes: dict[str, list[pd.DataFrame]] = {condition: [] for condition in conditions}
    reference, reference_time = np.empty(0), None
    for pool in found:
        amounts = pool.amounts(factors, rng)
        values = np.hstack([*(each.of(amounts) for each in defined.values()), amounts])
        levels[pool.condition].append(_intervals(rows, pool, values))
        if pool.condition == conditions[0]:
            reference, reference_time = values, pool.time
        elif pool.time == reference_time:
            changes[pool.condition].append(_intervals(rows, pool, values - reference))

    table = pd.concat([part for parts in levels.values() for part in parts], ignore_index=True)
    compared = [part for parts in changes.values() for part in parts]
    differences = pd.concat(compared or [table[:0]], ignore_index=True)
    differences.insert(1, "reference", conditions[0])
    at_sites, of_products = table["quantity"].isin(_AT_SITES), table["quantity"] == "amount"
    sites = table[at_sites].rename(columns={"subject": "position"}).astype({"position": int})
    sites.insert(4, "residue", np.array(list(digest.substrate))[sites["position"] - 1])
    return Analyses(sites, table[~at_sites & ~of_products], differences, table[of_products])


def _intervals(rows: pd.DataFrame, pool: Pool, values: Float[np.ndarray, "draw row"]) -> pd.DataFrame:
    median, low, high = np.quantile(np.sort(values.T, axis=1), QUANTILES, axis=1)
    table = rows.assign(condition=pool.condition, time=pool.time, median=median, q05=low, q95=high)
    return table[["condition", "time", "quantity", "subject", *_INTERVAL]]
