"""Everything that a run has worked out, as the report reads it."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from qpub_jax.results.analyses import Analyses
from qpub_jax.results.posterior import Posterior
from qpub_jax.results.result import Result


@dataclass(frozen=True, eq=False)
class Findings:
    posterior: Posterior
    result: Result
    balance: pd.DataFrame
    analyses: Analyses

    @cached_property
    def conditions(self) -> list[str]:
        return list(dict.fromkeys(kinetic.condition for kinetic in self.posterior.digest.kinetics))

    @cached_property
    def status(self) -> dict[str, str]:
        """By sequence."""
        return dict(zip(self.result.factors["sequence"], self.result.factors["status"], strict=True))

    @property
    def amount_label(self) -> str:
        return f"Amount ({self.result.summary['unit']})"

    @property
    def holds_undetected(self) -> bool:
        """Then the published balance, its null space and its spectrum are those of another model."""
        return self.posterior.model.holds_undetected


def at_last_time(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each condition's rows at its last time, under a label that names both."""
    last = table[table["time"] == table.groupby("condition")["time"].transform("max")]
    several = last["condition"].nunique() > 1
    return {
        f"{condition}, time {rows['time'].iloc[0]:g}" if several else f"time {rows['time'].iloc[0]:g}": rows
        for condition, rows in last.groupby("condition", sort=False)
    }


def interval(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series, pd.Series]:
    return rows["median"], rows["q05"], rows["q95"]


def of_quantity(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    return table[table["quantity"] == quantity]
