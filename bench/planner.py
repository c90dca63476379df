"""Do the planner's five peptides lower the error more than five chosen by the thesis's rule, or at random?

    python bench/planner.py [--proxy] DIGEST...

Each DIGEST is a folder with a `truth.csv`, as `qpub simulate` writes it. A titration reads the true factor
with a 5 % error, the same under every rule. Noise leaves few directions under the thesis's threshold, so its
rule is applied to at least the five weakest. `--proxy` scores the check's rough fit in place of a run.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import qpub_jax
from qpub_jax.identifiability import assess
from qpub_jax.identifiability.curvature import closed_form_curvature
from qpub_jax.identifiability.planner import TITRATION_ERROR
from qpub_jax.inference.job import open_job

TITRATIONS = 5
STOP = {"stop.ess": 100, "stop.rhat": 1.05, "stop.max_seconds": 180}


def choices(folder: Path, rng: np.random.Generator) -> dict[str, list[str]]:
    problem = open_job(folder).problem
    found, sequences = assess(problem), np.array(problem.digest.sequences)
    vectors = np.linalg.eigh(closed_form_curvature(problem.steps))[1]
    contribution = np.sum(vectors[:, : max(found.weak_directions or 0, TITRATIONS)] ** 2, axis=1)
    return {
        "none": [],
        "planner": [each.sequence for each in found.titrate[:TITRATIONS]],
        "thesis": sequences[np.argsort(-contribution)[:TITRATIONS]].tolist(),
        "random": rng.choice(sequences, TITRATIONS, replace=False).tolist(),
    }


def estimate(folder: Path, measured: pd.Series, proxy: bool) -> tuple[pd.Series, bool]:
    """The factors, and whether the run converged."""
    settings: dict[str, object] = {}
    for sequence, value in measured.items():
        settings[f"products.{sequence}.value"] = value
        settings[f"products.{sequence}.error"] = TITRATION_ERROR * value
    if proxy:
        found = assess(open_job(folder, settings).problem)
        return pd.Series(found.rough_factors, list(found.sequences)), True
    result = qpub_jax.run(folder, settings=settings | STOP)
    return result.factors.set_index("sequence")["median"], result.converged


def compare(folder: Path, seed: int, proxy: bool) -> list[dict[str, object]]:
    rng, truth = np.random.default_rng(seed), pd.read_csv(folder / "truth.csv", index_col="sequence")
    measured = truth["conversion_factor"] * rng.lognormal(0, TITRATION_ERROR, len(truth))
    rows: list[dict[str, object]] = []
    for rule, chosen in choices(folder, rng).items():
        factors, converged = estimate(folder, measured[chosen], proxy)
        ratio, amount = factors[truth.index] / truth["conversion_factor"], truth["mean_amount"]
        rest = ratio.index.difference(chosen)
        rows.append(
            {
                "digest": str(folder),
                "rule": rule,
                "amount_error": np.average(abs(ratio - 1), weights=amount),
                "of_the_rest": np.average(abs(ratio[rest] - 1), weights=amount[rest]),
                "fold_error": np.exp(np.median(np.abs(np.log(ratio)))),
                "converged": converged,
            }
        )
    print(folder.name, *(f"{row['rule']} {row['amount_error']:.3f}" for row in rows), sep="  ", flush=True)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("digests", nargs="+", type=Path)
    parser.add_argument("--proxy", action="store_true")
    options = parser.parse_args()
    table = pd.DataFrame(
        [row for seed, folder in enumerate(options.digests) for row in compare(folder, seed, options.proxy)]
    )
    errors = table.pivot(index="digest", columns="rule", values="amount_error")
    means = table.drop(columns="digest").groupby("rule", sort=False).mean()
    behind = errors.sub(errors["planner"], axis=0)
    means["behind_planner"], means["standard_error"] = behind.mean(), behind.sem()
    means["planner_wins"] = (behind > 0).sum()
    print(f"\nMeans of {len(errors)} digests\n{means.round(3).to_string()}")


if __name__ == "__main__":
    main()
