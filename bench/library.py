"""Rates, statuses and amounts of simulated libraries against their truth.

python bench/library.py          the rates and statuses, which need no sampling
python bench/library.py --fit    also the amounts of one small library under two models
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import qpub_jax

RESIDUES = "ADEFGHIKLNPQRSTVWY"
TIMES = (0, 15, 60, 240)


class Truth(NamedTuple):
    rates: pd.Series
    amounts: pd.Series
    """Of each product at the last time, as a fraction of its substrate at the start."""
    log_scales: pd.Series


def write_library(
    folder: Path, seed: int, size: int = 200, replicates: int = 3, injection: float = 0.2, activity: float = 1
) -> Truth:
    """A FragPipe table of 14-mers, of which a protease cuts after K, and a tenth as fast after R.

    Peptides under 5 residues or a limit are not detected, and each substrate has two by-products.
    """
    rng, times = np.random.default_rng(seed), np.repeat(TIMES, replicates)
    runs = [f"enzyme_{time}_{number % replicates + 1}" for number, time in enumerate(times)]
    substrates = {f"S{n}": "".join(rng.choice(list(RESIDUES), 14)) for n in range(size)}
    rows, rates, amounts = {}, {}, {}
    for name, sequence in substrates.items():
        by_bond = np.array([{"K": 1, "R": 0.1}.get(residue, 0) for residue in sequence[:-1]])
        by_bond = by_bond * activity * rng.lognormal(np.log(0.005), 1, len(by_bond))
        rates[name] = by_bond.sum()
        left = np.exp(-rates[name] * times)
        rows[sequence] = left * rng.lognormal(0, 1)
        for by_product in (sequence[1:], sequence[2:]):
            rows[by_product] = left * rng.lognormal(-4, 1)
        for bond in np.flatnonzero(by_bond) + 1:
            formed = (1 - left) * by_bond[bond - 1] / rates[name]
            for piece in (piece for piece in (sequence[:bond], sequence[bond:]) if len(piece) >= 5):
                rows[piece], amounts[piece] = formed * rng.lognormal(-0.5, 1.3), formed[-1]
    scales = pd.Series(rng.normal(0, injection, len(runs)), runs)
    signals = np.array(list(rows.values())) * rng.lognormal(scales, 0.1, (len(rows), len(runs)))
    signals[(signals < 0.002) | (rng.random(signals.shape) < 0.03)] = 0
    table = pd.DataFrame(1e9 * signals, list(rows), [f"{run} Intensity" for run in runs])
    table.insert(0, "Prev AA", "-")
    table.to_csv(folder / "combined_peptide.tsv", sep="\t", index_label="Peptide Sequence")
    pd.DataFrame({"quantCols": runs, "condition": "enzyme", "time": times}).to_csv(
        folder / "colData.csv", index=False
    )
    (folder / "library.fasta").write_text("".join(f">{name}\n{own}\n" for name, own in substrates.items()))
    return Truth(pd.Series(rates), pd.Series(amounts), scales)


def score_rates(found: pd.DataFrame, truth: Truth) -> dict[str, float]:
    """`found` is substrates.csv by substrate."""
    lost, known = 1 - np.exp(-truth.rates * TIMES[-1]), found["rate"].notna()
    is_cut, says_lost = truth.rates > 0, found["status"].isin(["cut", "lost"])
    covered = (found["rate_q05"] <= truth.rates) & (truth.rates <= found["rate_q95"])
    clear = known & (lost > 0.5)
    return {
        "rate error": float(np.median(np.abs(found["rate"][clear] / truth.rates[clear] - 1))),
        "coverage": float(covered[known & is_cut].mean()),
        "half lost, and said so": float(says_lost[lost > 0.5].mean()),
        "uncut, but not said so": float((found["status"][~is_cut] != "uncut").mean()),
    }


def main() -> None:
    for replicates, activity in ((3, 1), (1, 1), (3, 20)):
        scores = []
        for seed in range(5):
            with tempfile.TemporaryDirectory() as folder:
                truth = write_library(Path(folder), seed, replicates=replicates, activity=activity)
                found = pd.DataFrame.from_dict(qpub_jax.check(folder)["by_substrate"], orient="index")
            scores.append(score_rates(found, truth))
        print(
            f"{replicates} replicates, activity {activity}:", pd.DataFrame(scores).mean().round(3).to_dict()
        )
    fitted = (
        {"propagated": {}, "flow with laplace": {"sampler.name": "laplace"}} if "--fit" in sys.argv else {}
    )
    for name, settings in fitted.items():
        with tempfile.TemporaryDirectory() as folder:
            truth = write_library(Path(folder), 0, size=40)
            result = qpub_jax.run(folder, settings=settings)
        cut = result.substrates["substrate"][result.substrates["status"] == "cut"]
        last = result.amounts[(result.amounts["time"] == TIMES[-1]) & result.amounts["substrate"].isin(cut)]
        last = last.dropna(subset="median")
        true = last["sequence"].map(truth.amounts)
        print(
            f"{name}: amounts off by {np.exp(np.median(np.abs(np.log(last['median'] / true)))):.1f}-fold, "
            f"coverage {((last['q05'] <= true) & (true <= last['q95'])).mean():.0%}, "
            f"width {np.median(last['q95'] / last['q05']):.0f}-fold"
        )


if __name__ == "__main__":
    main()
