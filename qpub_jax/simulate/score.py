"""How close a run came to a simulated truth, and how well runs agree."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from qpub_jax.errors import InputError


def score(truth: pd.DataFrame, factors: pd.DataFrame) -> dict[str, float]:
    """Accuracy, coverage and precision of a run's factors table. A NaN estimate makes the errors NaN.

    - `amount_error`: the relative error of the medians, weighted by each product's share of the amounts.
    - `percent_error`: their mean relative error, in percent.
    - `fold_error`: the median ratio of estimate and truth, the larger over the smaller.
    - `coverage`, `coverage_by_amount`: the share of products, and of amount, whose 90 % interval holds
      the truth.
    - `precision`: the mean posterior standard deviation, relative to the true factor.
    """
    sequences = _sequences(truth, "The truth")
    true, amount = _columns(truth, sequences, ("conversion_factor", "mean_amount"), "The truth")
    median, sd, low, high = _columns(factors, sequences, ("median", "sd", "q05", "q95"), "The factors table")
    error = np.abs(median - true) / true
    covered = (low <= true) & (true <= high)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratio = np.log(median / true)
    return {
        "amount_error": float(np.average(error, weights=amount)),
        "percent_error": float(100 * error.mean()),
        "fold_error": float(np.exp(np.median(np.abs(log_ratio)))),
        "coverage": float(covered.mean()),
        "coverage_by_amount": float(np.average(covered, weights=amount)),
        "precision": float((sd / true).mean()),
    }


def repeatability(runs: Sequence[pd.DataFrame]) -> float:
    """The standard deviation of a factor's posterior mean between runs, relative to its average.

    The mean over the products is returned. 0 means that the runs agree exactly.
    """
    if len(runs) < 2:
        raise InputError(f"Repeatability needs two or more runs, but got {len(runs)}. Run with another seed.")
    sequences = _sequences(runs[0], "Run 1")
    means = np.concatenate([_columns(run, sequences, ("mean",), f"Run {k}") for k, run in enumerate(runs, 1)])
    return float((means.std(axis=0, ddof=1) / means.mean(axis=0)).mean())


def _sequences(table: pd.DataFrame, name: str) -> pd.Index:
    if "sequence" not in table or table.empty:
        raise InputError(f"{name} lists no sequences. Use truth.csv and factors.csv as they were written.")
    sequences = pd.Index(table["sequence"])
    if sequences.has_duplicates:
        raise InputError(f"{name} lists {sequences[sequences.duplicated()][0]} twice. Keep one row of each.")
    return sequences


def _columns(table: pd.DataFrame, sequences: pd.Index, columns: Sequence[str], name: str) -> np.ndarray:
    """One row for each of `columns`, in the order of `sequences`."""
    rows = _sequences(table, name).get_indexer(sequences)
    if absent := [column for column in columns if column not in table]:
        raise InputError(
            f"{name} has no column {absent[0]}. Use truth.csv and factors.csv as they were written."
        )
    if (rows < 0).any():
        raise InputError(
            f"{name} lacks {(rows < 0).sum()} of the {len(sequences)} products, {sequences[rows < 0][0]} "
            "among them. Check that the run was made on this digest, with no product filtered out."
        )
    return table[list(columns)].to_numpy(float)[rows].T
