"""Does a killed run resume to the same bits? Run with `python bench/kills.py --sampler dream`.

Each process is the real command line, made to save after every chunk so that kills often meet a write. One
kill in five falls in the start-up, and the others anywhere from the first chunk to the last file of results.
`--set KEY=VALUE` changes a setting, such as the model: `--sampler auto --set model.likelihood=propagated`.
Runs are killed until they finish, and new ones are begun until all the kills are spent.
"""

import argparse
import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import h5py

EAGER = (
    "from qpub_jax.inference.checkpoint import segments; segments._PENDING_BYTES = 0; "
    "from qpub_jax.cli import main; main()"
)
SETTINGS = ("model.likelihood=gaussian", "output.report=false", "stop.ess=1e9", "stop.max_draws=512")
KILLS_PER_RUN = 5


def launch(digest: Path, folder: Path, settings: list[str]) -> subprocess.Popen[bytes]:
    """As the sbatch example does."""
    command = ["resume", str(folder)]
    if not (folder / "config.yaml").exists():
        command = ["run", str(digest), "--out", str(folder)]
        command += [word for setting in settings for word in ("--set", setting)]
    quiet = subprocess.DEVNULL
    return subprocess.Popen([sys.executable, "-c", EAGER, *command], stdout=quiet, stderr=quiet)


def segments(folder: Path) -> int:
    return len(list(folder.glob("checkpoint/segment-*.h5")))


def wait_for_work(process: subprocess.Popen[bytes], folder: Path) -> None:
    """Until it has saved a chunk or begun on the results."""
    saved, files = max(segments(folder), 1), set(folder.glob("*.csv"))
    while process.poll() is None and segments(folder) <= saved and set(folder.glob("*.csv")) == files:
        time.sleep(0.002)


def results(folder: Path) -> list[object]:
    with h5py.File(folder / "posterior.h5") as file:
        draws = {name: values[()].tolist() for name, values in file["posterior"].items()}
    summary = json.loads((folder / "summary.json").read_text())
    del summary["seconds"]
    return [draws, summary, {path.name: path.read_bytes() for path in folder.glob("*.csv")}]


def stage(folder: Path, whole: int) -> str:
    saved = segments(folder)
    if saved <= 1:
        return "before the first chunk"
    return "while sampling" if saved < whole else "after the last chunk"


def measure(
    sampler: str, kills: int, digest: Path, scratch: Path, rng: random.Random, given: list[str]
) -> bool:
    settings = [*SETTINGS, f"sampler.name={sampler}", *given]
    launch(digest, reference := scratch / f"{sampler}-whole", settings).wait()
    expected, whole = results(reference), segments(reference)
    # Timed on a second run, which finds its program compiled as the killed ones will.
    began, process = time.monotonic(), launch(digest, timed := scratch / f"{sampler}-timed", settings)
    wait_for_work(process, timed)
    start_up = time.monotonic() - began
    while process.poll() is None and segments(timed) < whole:
        time.sleep(0.002)
    sampling = time.monotonic() - began - start_up
    process.wait()
    writing = time.monotonic() - began - start_up - sampling

    stages: Counter[str] = Counter()
    equal: list[bool] = []
    pace = 1.0
    while stages.total() < kills:
        folder = scratch / f"{sampler}-{len(equal)}"
        while (process := launch(digest, folder, settings)) and stages.total() < kills:
            if rng.random() < 0.2:
                pause = rng.uniform(0, start_up)
            else:
                wait_for_work(process, folder)
                span = sampling / KILLS_PER_RUN if segments(folder) < whole else writing
                pause = rng.uniform(0, 2 * span)
            with suppress(subprocess.TimeoutExpired):
                process.wait(pace * pause)
            process.kill()
            if process.wait() != -signal.SIGKILL:
                # The times may have been taken on a busier machine, and would then let every run finish.
                pace *= 0.7
                break
            stages[stage(folder, whole)] += 1
        equal.append(process.wait() in (0, 3) and results(folder) == expected)
    where = ", ".join(f"{count} {name}" for name, count in stages.most_common())
    print(f"{sampler}: {stages.total()} kills ({where}); {sum(equal)} of {len(equal)} runs equal bit for bit")
    return all(equal)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sampler", nargs="+", default=["dream", "hmc", "nuts", "am"])
    parser.add_argument("--kills", type=int, default=50, help="for each sampler")
    parser.add_argument("--seed", type=int, default=0, help="of the moments")
    parser.add_argument("--products", type=int, default=12)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="can be repeated")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch, rng = Path(name), random.Random(options.seed)
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(scratch / "compiled"))
        simulate = ["simulate", "--out", str(scratch / "digest"), "--products", str(options.products)]
        subprocess.run([sys.executable, "-m", "qpub_jax", *simulate], check=True, stdout=subprocess.DEVNULL)
        passed = [
            measure(each, options.kills, scratch / "digest", scratch, rng, options.set)
            for each in options.sampler
        ]
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
