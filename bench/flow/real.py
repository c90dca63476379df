"""Checks that need no truth, on a real table: removed products, and biological replicates fitted apart.

python -m bench.flow.real TABLE [--checks removed replicates] [--set KEY=VALUE ...]
"""

import argparse
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from bench.flow.cases import QUICK_STOP
from qpub_jax.config.load import parse_overrides
from qpub_jax.digest.data import Digest
from qpub_jax.inference.job import Job, open_job
from qpub_jax.results.result import Result
from qpub_jax.runs.run import run_job


def _fit(job: Job, digest: Digest, folder: Path | None = None) -> Result:
    result = run_job(Job(job.config, digest), folder, False, time.monotonic())
    print(f"{result.summary['likelihood']}, converged: {result.converged}, {result.summary['statuses']}")
    return result


def removed(job: Job, seed: int) -> str:
    """A fifth of the cleavage products are taken out, and looked up in `undetected.csv`."""
    digest = job.digest
    cleaved = np.flatnonzero([not product.spliced for product in digest.products])
    gone = np.random.default_rng(seed).choice(cleaved, len(cleaved) // 5, replace=False)
    with tempfile.TemporaryDirectory() as folder:
        _fit(job, digest.of_products(~np.isin(np.arange(len(digest.products)), gone)), Path(folder))
        table = pd.read_csv(Path(folder) / "undetected.csv", keep_default_na=False)
    predicted = table.groupby("sequence")["median"].sum()
    sequences, lengths = np.array(digest.sequences), [len(digest.sequences[index]) for index in cleaved]
    spans = {
        digest.substrate[start : start + length]
        for length in range(min(lengths), max(lengths) + 1)
        for start in range(len(digest.substrate) - length + 1)
    }
    hidden = predicted.reindex(sequences[gone], fill_value=0)
    never = predicted.reindex(sorted(spans - set(sequences)), fill_value=0)
    area = stats.mannwhitneyu(hidden, never).statistic / len(hidden) / len(never)
    signal = np.nanmean([kinetic.signals[gone, -1] for kinetic in digest.kinetics], axis=0)
    correlation = stats.spearmanr(hidden, signal, nan_policy="omit").statistic
    return f"{len(hidden)} removed, {len(never)} unseen: area {area:.3f}, rank correlation {correlation:.3f}"


def replicates(job: Job, seed: int) -> str:
    """The first two samples. Their factors are compared, as both were measured on one instrument."""
    samples = list(dict.fromkeys((kinetic.condition, kinetic.sample) for kinetic in job.digest.kinetics))[:2]
    first, second = (
        _fit(
            job,
            replace(
                job.digest, kinetics=tuple(k for k in job.digest.kinetics if (k.condition, k.sample) == own)
            ),
        ).factors
        for own in samples
    )
    overlap = (first["q05"] < second["q95"]) & (second["q05"] < first["q95"])
    within = first["median"].between(second["q05"], second["q95"]) & second["median"].between(
        first["q05"], first["q95"]
    )
    return f"{overlap.mean():.1%} of the intervals overlap, and {within.mean():.1%} hold each other's median"


def main() -> None:
    checks = {"removed": removed, "replicates": replicates}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--checks", nargs="+", choices=checks, default=list(checks))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    job = open_job(options.table, QUICK_STOP | {"output.report": False} | parse_overrides(options.set))
    for name in options.checks:
        print(f"{name}: {checks[name](job, options.seed)}", flush=True)


if __name__ == "__main__":
    main()
