"""The smallest bulk ESS per second beside other samplers: same posterior, same run, a process for each.

python -m bench.samplers [CASE ...] [--gp100 FOLDER] [--engines ...] [--limit SECONDS] [--once] [--seeds N]

`cold` includes compilation, with no cache. `compiled` is a second run in that process. `disagreement` is the
largest difference of a product's mean log factor from the first engine's, in Monte Carlo standard errors.
`coverage` is the share of a simulated digest's true factors within their 90 % intervals.
With several seeds the engines take turns, and each figure is the median. The table and the plot in `--out`
keep the cases that were not run again.
"""

import argparse
import os
import pickle
import resource
import signal
import subprocess
import sys
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bench.cases import write_digest
from bench.scaling import plot_scaling

OURS = ("auto", "dream", "hmc", "nuts")
# Our limit leaves out the set-up and the last diagnostics, which take minutes in the largest digest.
_GRACE, _OUR_GRACE = 120, 600


class Case(NamedTuple):
    length: int
    products: int
    likelihood: str
    ess: int
    rhat: float
    engines: tuple[str, ...]
    conditions: int = 3
    noise: float = 0.15


_PEERS = ("numpyro", "nutpie", "emcee", "pydream")
CASES = {
    "8": Case(10, 8, "gaussian", 4000, 1.01, ("dream", "nuts", *_PEERS)),
    "gp100": Case(13, 22, "gaussian", 20_000, 1.01, ("dream", "nuts", *_PEERS)),
    "45": Case(26, 45, "gaussian", 4000, 1.01, ("dream", "nuts", *_PEERS)),
    "null-space": Case(26, 45, "gaussian", 400, 1.01, ("dream", *_PEERS), conditions=1, noise=0),
    "60": Case(30, 60, "gaussian", 4000, 1.01, ("dream", "nuts")),
    "100": Case(36, 100, "gaussian", 1000, 1.01, ("dream", "nuts")),
    "350": Case(60, 350, "gaussian", 400, 1.01, ("nuts", *_PEERS)),
    "2000": Case(140, 2000, "propagated", 100, 1.05, ("auto", "numpyro")),
    "5000": Case(220, 5000, "propagated", 100, 1.05, ("auto", "numpyro")),
    "10000": Case(300, 10_000, "propagated", 100, 1.05, ("auto",)),
}


class Trial(NamedTuple):
    case: str
    engine: str
    folder: Path
    seed: int
    limit: float
    repeats: int


def measure(
    name: str, engine: str, folder: Path, first_seed: int, limit: float, repeats: int
) -> dict[str, Any]:
    """Runs in a process of its own. The clock starts with the data in memory and the libraries imported."""
    import importlib

    import jax
    from qpub_kernels.diagnostics import diagnose

    from bench.peers import PEERS
    from qpub_jax.inference import loop
    from qpub_jax.inference.job import open_job
    from qpub_jax.inference.sampling import Sampling

    case, row = CASES[name], {}
    library = {"numpyro": "numpyro.infer", "pydream": "pydream.core"}
    importlib.import_module("blackjax" if engine in OURS else library.get(engine, engine))
    for seed, label in enumerate(("cold", "compiled")[:repeats], first_seed):
        stop = {"ess": case.ess, "rhat": case.rhat, "max_seconds": limit}
        sampler = engine if engine in OURS else "auto"
        job = open_job(folder, {"model.likelihood": case.likelihood, "stop": stop, "sampler.name": sampler})
        started = time.monotonic()
        if engine in OURS:
            run = Sampling.begin(job.model, job.config.sampler, job.config.stop, seed, jax.devices())
            list(loop.sample([run], jax.devices()))
            seconds = time.monotonic() - started
            draws = np.concatenate(list(run.draws.chunks(slice(len(job.digest.products)))), axis=1)
        else:
            draws = PEERS[engine](job, case.ess, min(limit / 4, 10), seed)
            seconds = time.monotonic() - started
        found, logs = diagnose(draws), np.log(draws)
        row[label] = found.ess_bulk.min() / seconds
        if label == "cold":
            usage = [
                resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
            ]
            row |= {
                "seconds": seconds,
                "ess": found.ess_bulk.min(),
                "rhat": found.rhat.max(),
                "GB": max(usage) / 1e6,
            }
            if (folder / "truth.csv").exists():
                row["coverage"] = _coverage(folder, job.digest.sequences, draws)
            row["moments"] = logs.mean(axis=(0, 1)), logs.var(axis=(0, 1)) / found.ess_bulk.clip(1)
    return row


def _coverage(folder: Path, sequences: list[str], draws: np.ndarray) -> float:
    truth = pd.read_csv(folder / "truth.csv", index_col="sequence")["conversion_factor"][sequences]
    return float(truth.between(*np.quantile(draws, [0.05, 0.95], axis=(0, 1))).mean())


def in_own_process(trial: Trial) -> dict[str, Any]:
    patience = trial.repeats * trial.limit + (_OUR_GRACE if trial.engine in OURS else _GRACE)
    environment = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
    if trial.engine == "numpyro":
        environment |= {"JAX_NUM_CPU_DEVICES": "4", "JAX_ENABLE_X64": "true", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.NamedTemporaryFile() as answer:
        code = (
            "import pickle, sys; from bench.samplers import measure; "
            "row = measure(*pickle.load(sys.stdin.buffer)); pickle.dump(row, open(sys.argv[1], 'wb'))"
        )
        child = subprocess.Popen(
            [sys.executable, "-c", code, answer.name],
            stdin=subprocess.PIPE,
            env=environment,
            start_new_session=True,
        )
        try:
            child.communicate(pickle.dumps(tuple(trial)), timeout=patience)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
            return {"note": f"no result in {patience:g} s"}
        return {"note": "failed"} if child.returncode else pickle.load(answer)


def compare(name: str, options: argparse.Namespace) -> pd.DataFrame:
    """A row for each engine."""
    case, rows, first = CASES[name], [], None
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.gp100 / "data" if name == "gp100" else Path(scratch)
        if name != "gp100":
            design = {"conditions": case.conditions, "replicates": 2, "noise": case.noise}
            write_digest(folder, options.digest_seed, case.length, case.products, **design)
        for seed, engine in product(range(options.seeds), options.engines or case.engines):
            row = in_own_process(
                Trial(name, engine, folder, 2 * seed, options.limit, 1 if options.once else 2)
            )
            if moments := row.pop("moments", None):
                first = first or moments
                row["disagreement"] = np.max(np.abs(moments[0] - first[0]) / np.sqrt(moments[1] + first[1]))
            rows.append({"engine": engine, "seed": seed, "cold": np.nan, "note": ""} | row)
            print(name, pd.Series(rows[-1]).to_json(double_precision=3), file=sys.stderr, flush=True)
    runs = pd.DataFrame(rows)
    peer = runs[runs["engine"] == "numpyro"].set_index("seed")["cold"]
    runs["over numpyro"] = runs["cold"] / runs.pop("seed").map(peer)
    engines = runs.groupby("engine", sort=False)
    table = engines.median(numeric_only=True)
    table = table.assign(lowest=engines["over numpyro"].min(), note=engines["note"].max()).reset_index()
    about = {"case": name, "products": case.products, "likelihood": case.likelihood}
    return pd.concat([pd.DataFrame(about, table.index), table], axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--gp100", type=Path, help="QPuB's example folder gp100_40-52_proteasome")
    parser.add_argument("--engines", nargs="+")
    parser.add_argument("--limit", type=float, default=900, help="seconds for one run")
    parser.add_argument("--once", action="store_true", help="skip the second, compiled run")
    parser.add_argument("--seeds", type=int, default=1, help="how often to run every engine")
    parser.add_argument("--digest-seed", type=int, default=7)
    parser.add_argument("--out", type=Path, default=Path("bench/out"))
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    stored = options.out / "samplers.csv"
    for name in options.cases:
        if name == "gp100" and not options.gp100:
            print("Skipping gp100, whose folder --gp100 must name.", file=sys.stderr)
            continue
        table = compare(name, options)
        print(table.to_string(index=False, float_format="{:.3g}".format), flush=True)
        if stored.exists():
            table = pd.concat([pd.read_csv(stored, dtype={"case": str}).query("case != @name"), table])
        table.to_csv(stored, index=False)
        plot_scaling(table, options.out / "scaling.svg")


if __name__ == "__main__":
    main()
