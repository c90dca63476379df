"""Scores of a run against a simulated digest's truth.csv.

    python -m bench.digests.scores DIGEST_FOLDER RUN_FOLDER

Intervals are the 90 % intervals. A `proteasome` digest is scored on amounts, a `sparse` one on factors.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd


def score_factors(digest: Path | str, factors: pd.DataFrame) -> dict[str, float]:
    """`factors` is a run's factors.csv. `percent_error` is the thesis's delta_v."""
    truth = pd.read_csv(Path(digest) / "truth.csv", index_col="sequence")
    found = factors.set_index("sequence").loc[truth.index]
    true, share = truth.conversion_factor, truth.mean_amount / truth.mean_amount.sum()
    ratio, covered = found["median"] / true, true.between(found.q05, found.q95)
    return {
        "amount_error": float((share * abs(ratio - 1)).sum(skipna=False)),
        "percent_error": float(100 * abs(ratio - 1).mean(skipna=False)),
        "fold_error": float(np.exp(abs(np.log(ratio)).median(skipna=False))),
        "coverage": float(covered.mean()),
        "coverage_by_amount": float(share[covered].sum()),
    }


def misassigned(estimate: pd.Series, truth: pd.Series) -> float:
    """The share of the pool that is given to the wrong peptides: 0 is exact, 1 is no overlap."""
    return float(abs(estimate / estimate.sum() - truth / truth.sum()).sum() / 2)


def by_cleavage_site(substrate: str, amounts: pd.Series) -> pd.Series:
    ends = pd.Series({s: substrate.find(s) + len(s) for s in amounts.index if s in substrate[:-1]})
    return amounts[ends.index].groupby(ends).sum()


def score_amounts(digest: Path | str, amounts: pd.DataFrame) -> dict[str, float]:
    """`amounts` is a run's amounts.csv. Every product counts with its mean over all its rows.

    `misassigned_by_signal` takes the noise-free signals for amounts. `total` is the estimated total over the
    true one. `width` is q95 over q05, as a geometric mean weighted by amount.
    """
    truth = pd.read_csv(Path(digest) / "truth.csv", index_col="sequence")
    substrate = json.loads((Path(digest) / "digest.yaml").read_text())["substrate"]["sequence"]
    found = amounts.groupby("sequence")[["median", "q05", "q95"]].mean().reindex(truth.index).fillna(0)
    true, estimate = truth.mean_amount, found["median"].clip(lower=0)
    share, covered = true / true.sum(), true.between(found.q05, found.q95)
    width = (found.q95 / found.q05).where(found.q05 > 0, 1e3).clip(upper=1e3)
    return {
        "misassigned": misassigned(estimate, true),
        "misassigned_by_signal": misassigned(truth.mean_signal, true),
        "site_error": misassigned(by_cleavage_site(substrate, estimate), by_cleavage_site(substrate, true)),
        "total": float(estimate.sum() / true.sum()),
        "coverage": float(covered.mean()),
        "coverage_by_amount": float(share[covered].sum()),
        "width": float(np.exp(share @ np.log(width))),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("digest", type=Path)
    parser.add_argument("run", type=Path)
    options = parser.parse_args()
    if (options.digest / "digest.yaml").exists():
        scores = score_amounts(options.digest, pd.read_csv(options.run / "amounts.csv"))
    else:
        scores = score_factors(options.digest, pd.read_csv(options.run / "factors.csv"))
    print(*(f"{name} {value:.3g}" for name, value in scores.items()), sep="\n")


if __name__ == "__main__":
    main()
