"""What a sweep saves, whether its memory stays flat, and whether it survives preemption.

    python bench/sweeps.py speed GP100_FOLDER [--values 64] [--commands 64] [--no-reports]
    python bench/sweeps.py memory [--digests 1000] [--likelihood gaussian]
    python bench/sweeps.py preempt [--kills 20] [--runs 24] [--likelihood gaussian]

Everything goes through the command line. `speed` fills JAX's cache of compiled programs for both sides before
it times either. The separate commands each get another seed, so that they differ by Monte Carlo error.
`preempt` starts two Dask workers on loopback. At random moments one gets SIGTERM and, up to 2 s later,
SIGKILL, and is replaced. Sweeps are begun until all the kills are spent.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil

from qpub_jax.config.yaml_text import format_yaml

QPUB = (sys.executable, "-m", "qpub_jax")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
# These runs are short. Saving every chunk makes kills meet locks and checkpoints, as they do in long runs.
SAVE_AT_ONCE = """
from qpub_jax.inference.checkpoint import segments
from qpub_jax.sweeps import member
segments._PENDING_BYTES = member.WORTH_SAVING_SECONDS = 0
"""


def timed(*arguments: object) -> float:
    started = time.monotonic()
    done = subprocess.run([*QPUB, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    return time.monotonic() - started


def written(path: Path, config: dict[str, Any]) -> Path:
    path.write_text(format_yaml(config))
    return path


def speed(options: argparse.Namespace, scratch: Path) -> None:
    uppers = np.geomspace(1e3, 1e5, options.values).tolist()
    base = {"input": str(options.input.resolve()), "model": {"likelihood": "gaussian", "prior": "uniform"}}
    single = written(scratch / "single.yaml", base | {"seed": 1, "output": {"report": options.reports}})
    base["runs"] = {"batch": options.batch}
    few = written(scratch / "few.yaml", base | {"sweep": {"model.upper": uppers[: options.batch or 8]}})
    config = written(scratch / "sweep.yaml", base | {"sweep": {"model.upper": uppers}})
    timed("run", single, "--out", scratch / "first-run")
    timed("sweep", few, "--out", scratch / "first-sweep")

    together = timed("sweep", config, "--out", scratch / "sweep")
    runs, swept = (pd.read_csv(scratch / "sweep" / name) for name in ("sweep.csv", "factors.csv"))
    print(f"Sweep of {len(runs)} values: {together:.1f} s, {runs['converged'].sum()} converged")

    chosen = np.unique(np.linspace(0, len(uppers) - 1, options.commands or len(uppers)).round().astype(int))
    apart, errors = 0.0, []
    for index in chosen:
        out = scratch / f"run-{index}"
        apart += timed(
            "run", single, "--out", out, "--seed", index + 1, "--set", f"model.upper={uppers[index]!r}"
        )
        pair = [pd.read_csv(out / "factors.csv"), swept[swept["run"] == index + 1].reset_index()]
        variance = sum(table["sd"] ** 2 / table["ess_bulk"] for table in pair)
        errors += list((pair[0]["mean"] - pair[1]["mean"]) / np.sqrt(variance))
    subset = "" if len(chosen) == len(uppers) else f" (a subset of the {len(uppers)})"
    reports = "with" if options.reports else "without"
    print(f"{len(chosen)} separate commands{subset}, {reports} reports: {apart:.1f} s")
    each, each_swept = apart / len(chosen), together / len(uppers)
    print(f"Per run: {each:.2f} s against {each_swept:.3f} s, a ratio of {each / each_swept:.1f}")
    print(
        f"Differences of {len(errors)} means, in Monte Carlo standard errors: root mean square "
        f"{np.sqrt(np.mean(np.square(errors))):.2f}, largest {np.abs(errors).max():.2f}"
    )


def memory(options: argparse.Namespace, scratch: Path) -> None:
    config = {
        "simulate": {"length": 12, "products": options.products, "conditions": 2},
        "model": {"likelihood": options.likelihood},
        "sweep": {"simulate.seed": list(range(options.digests))},
    }
    out, started = scratch / "sweep", time.monotonic()
    command = [*QPUB, "sweep", str(written(scratch / "sweep.yaml", config)), "--out", str(out)]
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    peaks = np.zeros(min(10, options.digests))
    while process.poll() is None:
        part = min(len(list(out.glob("records/*.json"))) * len(peaks) // options.digests, len(peaks) - 1)
        peaks[part] = max(peaks[part], process.memory_info().rss / 1e6)
        time.sleep(0.2)
    states = pd.read_csv(out / "sweep.csv")["state"].value_counts().to_dict()
    print(f"{options.digests} digests, {options.likelihood}: {time.monotonic() - started:.0f} s, {states}")
    shown = " ".join(f"{peak:.0f}" if peak else "-" for peak in peaks)
    print(f"Peak resident MB in each of {len(peaks)} equal parts, the last with the tables and plot: {shown}")


def preempt(options: argparse.Namespace, scratch: Path) -> None:
    from distributed import LocalCluster

    config = written(
        scratch / "sweep.yaml",
        {
            "simulate": {"length": 16, "products": 12, "conditions": 2},
            "model": {"likelihood": options.likelihood},
            "stop": {"ess": 4000},
            "runs": {"batch": 1},
            "sweep": {"seed": list(range(options.runs))},
        },
    )
    timed("sweep", config, "--out", scratch / "calm")
    (preload := scratch / "save_at_once.py").write_text(SAVE_AT_ONCE)
    rng, kills, equal = random.Random(options.seed), 0, []
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        address = cluster.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--no-nanny", *LOOPBACK]
        command += ["--nthreads", "1", "--preload", str(preload)]
        workers = [subprocess.Popen(command, **quiet) for _ in range(2)]
        try:
            while kills < options.kills:
                out = scratch / f"preempted-{len(equal)}"
                asked = ["sweep", str(config), "--out", str(out), "--set", f"cluster.address={address}"]
                sweep = subprocess.Popen([*QPUB, *asked], **quiet)
                while kills < options.kills and sweep.poll() is None:
                    # Only a worker with a task has something to lose.
                    time.sleep(rng.uniform(0, 2))
                    pids = {each.pid for each in list(cluster.scheduler.workers.values()) if each.processing}
                    if busy := [index for index, each in enumerate(workers) if each.pid in pids]:
                        _stop(workers[index := rng.choice(busy)], rng.uniform(0, 2))
                        workers[index], kills = subprocess.Popen(command, **quiet), kills + 1
                found = (folder / "factors.csv" for folder in (out, scratch / "calm"))
                equal.append(sweep.wait() == 0 and len({path.read_bytes() for path in found}) == 1)
        finally:
            for worker in workers:
                _stop(worker, 0)
    print(
        f"{kills} preemptions; {sum(equal)} of {len(equal)} sweeps of {options.runs} runs equal bit for bit"
    )
    sys.exit(0 if all(equal) else 1)


def _stop(worker: subprocess.Popen[bytes], grace: float) -> None:
    worker.terminate()
    with suppress(subprocess.TimeoutExpired):
        worker.wait(grace)
    worker.kill()
    worker.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    commands = parser.add_subparsers(required=True)
    quick, flat = commands.add_parser("speed"), commands.add_parser("memory")
    quick.add_argument("input", type=Path, help="QPuB's example folder gp100_40-52_proteasome")
    quick.add_argument("--values", type=int, default=64)
    quick.add_argument("--commands", type=int, help="time only this many of the separate commands")
    quick.add_argument("--batch", type=int, help="runs.batch")
    quick.add_argument("--reports", action=argparse.BooleanOptionalAction, default=True)
    quick.set_defaults(measure=speed)
    flat.add_argument("--digests", type=int, default=1000)
    flat.add_argument("--products", type=int, default=5)
    flat.add_argument("--likelihood", default="gaussian")
    flat.set_defaults(measure=memory)
    hardy = commands.add_parser("preempt")
    hardy.add_argument("--kills", type=int, default=20)
    hardy.add_argument("--runs", type=int, default=24)
    hardy.add_argument("--likelihood", default="gaussian")
    hardy.add_argument("--seed", type=int, default=0, help="of the moments")
    hardy.set_defaults(measure=preempt)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(Path(scratch, "compiled"))
        options.measure(options, Path(scratch))


if __name__ == "__main__":
    main()
