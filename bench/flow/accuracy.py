"""Amounts on simulated digests that resemble real tables, beside raw signals.

python -m bench.flow.accuracy [CASE ...] [--seeds 10] [--first-seed 500] [--set KEY=VALUE ...]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import qpub_jax
from bench.digests import proteasome, scores
from qpub_jax.config.load import parse_overrides

_PEPTIDE, _PROTEIN = proteasome.CASES["peptide"], proteasome.CASES["protein"]
_ONE_CONDITION = _PEPTIDE | {"conditions": 1}
CASES: dict[str, dict[str, Any]] = {
    **proteasome.CASES,
    "bent": _PEPTIDE | {"bent": True},
    "standards": _PEPTIDE | {"standards": 5},
    "endoprotease": _PEPTIDE | {"mechanism": proteasome.MECHANISMS["endoprotease"]},
    "trimming": _PEPTIDE | {"mechanism": proteasome.MECHANISMS["trimming"]},
    "endoprotease-protein": _PROTEIN | {"mechanism": proteasome.MECHANISMS["endoprotease"]},
    # The page on designing an experiment compares these with `peptide` and `standards`.
    "one-condition": _ONE_CONDITION,
    "more-replicates": _ONE_CONDITION | {"samples": 4},
    "more-times": _ONE_CONDITION | {"times": (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8)},
    "gel": _ONE_CONDITION | {"gel": True},
    "one-condition-standards": _ONE_CONDITION | {"standards": 5},
}
QUICK_STOP = {"stop.ess": 100, "stop.rhat": 1.05}


def score(case: str, seed: int, settings: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        proteasome.write(folder, seed, **CASES[case])
        result = qpub_jax.run(Path(folder) / "digest.yaml", settings=settings)
        run = {"flow": result.summary["likelihood"] == "flow", "converged": result.converged}
        return scores.score_amounts(Path(folder), result.amounts) | run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["peptide", "bent", "standards"], help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=500)
    parser.add_argument("--set", action="append", default=[], help="a config key, such as the likelihood")
    options = parser.parse_args()
    settings, seeds = QUICK_STOP | parse_overrides(options.set), range(options.seeds)
    for case in options.cases:
        table = pd.DataFrame([score(case, options.first_seed + seed, settings) for seed in seeds]).astype(
            float
        )
        summary = table.agg(["mean", "sem", "min", "max"]).round(3)
        print(f"{case}\n{summary.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
