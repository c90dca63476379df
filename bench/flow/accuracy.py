"""Amounts on simulated digests that resemble real tables, beside raw signals.

python -m bench.flow.accuracy [CASE ...] [--seeds 10] [--first-seed 500] [--set KEY=VALUE ...]
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

import qpub_jax
from bench.digests import scores
from bench.flow.cases import CASES, QUICK_STOP, input_of
from qpub_jax.config.load import parse_overrides


def score(case: str, seed: int, settings: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        source = input_of(case, Path(folder), seed)
        result = qpub_jax.run(source, settings=settings)
        run = {"flow": result.summary["likelihood"] == "flow", "converged": result.converged}
        row = scores.score_amounts(source.parent, result.amounts) | run
    print(case, seed, pd.Series(row).to_json(double_precision=3), file=sys.stderr, flush=True)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["peptide", "bent", "standards"], help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=500)
    parser.add_argument("--set", action="append", default=[], help="a config key, such as the likelihood")
    options = parser.parse_args()
    settings = QUICK_STOP | parse_overrides(options.set)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    for case in options.cases:
        table = pd.DataFrame([score(case, seed, settings) for seed in seeds]).astype(float)
        print(f"{case}\n{table.agg(['mean', 'sem', 'min', 'max']).round(3).to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
