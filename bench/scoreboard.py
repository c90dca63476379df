"""Accuracy and coverage on noisy digests, beside the thesis's model and the prior alone.

python -m bench.scoreboard [CASE ...] [--seeds 10] [--first-seed 200] [--set KEY=VALUE ...]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import qpub_jax
from bench.cases import write_digest
from qpub_jax.config.load import parse_overrides
from qpub_jax.inference.job import open_job
from qpub_jax.model.prior import TYPICAL_SPREAD
from qpub_jax.simulate.score import score

_A = {"length": 26, "products": 45, "conditions": 3, "replicates": 2, "noise": 0.1}
FIRST_ORDER: dict[str, dict[str, Any]] = {
    "A": _A,
    "B": _A | {"conditions": 1, "replicates": 4, "noise": 0.2},
    "C": {"length": 40, "products": 150, "conditions": 2, "replicates": 2, "noise": 0.15},
    "D": _A | {"min_length": 5},
    "A-one-replicate": _A | {"replicates": 1},
    "A-one-condition": _A | {"conditions": 1},
    "A-wide": _A | {"spread": 2.5},
    "A-quiet": _A | {"noise": 0.03},
}
MICHAELIS_MENTEN: dict[str, dict[str, Any]] = {
    "narrow": {"factor_spread": 0.5},
    "spread": {"factor_spread": 2.5},
    "wide": {"factor_spread": 2.5, "min_length": 5},
    "rough": {"min_length": 5, "outliers": 0.02, "missing": 0.05, "injection_noise": 0.1},
    "calmodulin": {"conditions": 1, "samples": 2, "noise": 0.15},
}


def prepare(case: str, seed: int, folder: Path, calmodulin: Path | None) -> tuple[Any, pd.DataFrame]:
    if case in FIRST_ORDER:
        return folder, write_digest(folder, seed, **FIRST_ORDER[case])
    simulated = MICHAELIS_MENTEN[case] | {"seed": seed}
    if case == "calmodulin":
        real = open_job(calmodulin).digest
        simulated |= {"substrate": real.substrate, "peptides": real.sequences}
    source = {"simulate": simulated}
    return source, open_job(source).truth


def prior_alone(source: Any) -> pd.DataFrame:
    """Log-normal factors whose mean closes the overall balance."""
    problem = open_job(source).problem
    median = np.exp(problem.prior.normal_guess()[0] - TYPICAL_SPREAD**2 / 2)
    fold = np.exp(1.645 * TYPICAL_SPREAD)
    columns = {"median": median, "sd": np.nan, "q05": median / fold, "q95": median * fold}
    return pd.DataFrame({"sequence": problem.digest.sequences, **columns})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "cases", nargs="*", default=list("ABCD"), help=", ".join(FIRST_ORDER | MICHAELIS_MENTEN)
    )
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=200)
    parser.add_argument("--models", nargs="+", default=["default", "thesis", "prior"])
    parser.add_argument("--set", action="append", default=[], help="a config key of the default model's runs")
    parser.add_argument("--calmodulin", type=Path, help="CaM_finalKinetics.csv (docs/data.md)")
    options = parser.parse_args()
    if "calmodulin" in options.cases and not options.calmodulin:
        parser.error("the case calmodulin takes its peptides from the real table: give --calmodulin PATH")
    settings = {
        "default": parse_overrides(options.set),
        "thesis": {
            "model.likelihood": "gaussian",
            "stop.ess": 100,
            "stop.rhat": 1.05,
            "stop.max_seconds": 10,
        },
    }
    for case in options.cases:
        rows = []
        for seed in range(options.first_seed, options.first_seed + options.seeds):
            with tempfile.TemporaryDirectory() as folder:
                source, truth = prepare(case, seed, Path(folder), options.calmodulin)
                for model in options.models:
                    result = None if model == "prior" else qpub_jax.run(source, settings=settings[model])
                    row = {"model": model, **score(truth, result.factors if result else prior_alone(source))}
                    if result:
                        row |= {
                            "converged": result.converged,
                            "seconds": result.summary["seconds"]["inference"],
                        }
                    rows.append(row)
        by_model = (
            pd.DataFrame(rows).drop(columns=["percent_error", "precision"]).groupby("model", sort=False)
        )
        table = by_model.mean().assign(
            error_se=by_model["amount_error"].sem(), lowest_coverage=by_model["coverage"].min()
        )
        print(f"{case}\n{table.astype(float).round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
