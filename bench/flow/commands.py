"""The time of whole commands, each beside another in the same run.

python -m bench.flow.commands run DIGEST... [--warm] [--set KEY=VALUE ...]    flow, laplace and propagated
python -m bench.flow.commands sweep [--digests 32]                            beside separate commands

A DIGEST is a case of bench/flow/cases.py, or the path of an input.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from bench.flow.cases import input_of

_ENGINES = {
    "flow": "model.likelihood=flow",
    "laplace": "sampler.name=laplace",
    "propagated": "model.likelihood=propagated",
}


def _timed(arguments: list[Any], cache: Path) -> tuple[float, float]:
    """The seconds, and the peak memory in GB."""
    environment, started = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}, time.monotonic()
    with tempfile.TemporaryFile("w+") as said:
        command = [sys.executable, "-m", "qpub_jax", *map(str, arguments)]
        with subprocess.Popen(command, env=environment, stdout=said, stderr=said) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) not in (0, 3):
            said.seek(0)
            raise SystemExit(said.read())
    return time.monotonic() - started, usage.ru_maxrss / 1e6


def run(options: argparse.Namespace, settings: list[str], folder: Path) -> None:
    for number, name in enumerate(options.inputs):
        source = input_of(name, folder, options.seed)
        for engine in options.engines:
            for cache in ("cold", "warm")[: 1 + options.warm]:
                out = folder / f"{number}-{engine}-{cache}"
                arguments = ["run", source, "--out", out, "--set", _ENGINES[engine], *settings]
                seconds, memory = _timed(arguments, folder / f"cache-{number}-{engine}")
                summary = json.loads((out / "summary.json").read_text())
                ended = f"converged {summary['converged']}, ESS {summary['min_ess']:.0f}"
                print(f"{name} {engine} {cache}: {seconds:.1f} s, {memory:.1f} GB, {ended}", flush=True)


def sweep(options: argparse.Namespace, settings: list[str], folder: Path) -> None:
    """Both sides begin with an empty cache. Only `--commands` of the digests are run as commands."""
    inputs = [input_of("peptide", folder, options.seed + number) for number in range(options.digests)]
    runs = [{"input": str(each.parent / "data")} for each in inputs]
    (config := folder / "sweep.yaml").write_text(json.dumps({"substrate": {"loaded": 200}, "sweep": runs}))
    together = _timed(["sweep", config, "--out", folder / "sweep", *settings], folder / "cache-sweep")[0]
    first, *later = (
        _timed(["run", each, "--out", each.parent / "run", *settings], folder / "cache")[0]
        for each in inputs[: options.commands]
    )
    apart = first + np.mean(later) * (options.digests - 1)
    print(f"sweep {together:.0f} s, commands {apart:.0f} s: {apart / together:.1f} times")


def main() -> None:
    parts = {"run": run, "sweep": sweep}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("inputs", nargs="*", default=["peptide"])
    parser.add_argument("--seed", type=int, default=500)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--engines", nargs="+", choices=_ENGINES, default=list(_ENGINES))
    parser.add_argument("--warm", action="store_true", help="run each command again with its cache")
    parser.add_argument("--digests", type=int, default=32)
    parser.add_argument("--commands", type=int, default=32)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](options, [part for each in options.set for part in ("--set", each)], Path(folder))


if __name__ == "__main__":
    main()
