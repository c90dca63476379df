"""Runs one digest on the GPU and on the CPU, compares their speed, and checks that they agree.

python -m bench.gpu [DIGEST] [--set KEY=VALUE ...]

It exits with 1 if a run does not converge, or a factor's mean logarithm differs by more than Monte Carlo
error. With `--device cpu` it compares two seeds on the CPU, which shows what agreement looks like.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from scipy import stats

import qpub_jax
from bench.flow.cases import input_of
from qpub_jax.config.load import parse_overrides

_FALSE_ALARMS = 0.001


class Estimate(NamedTuple):
    """Of each log factor's mean."""

    mean: np.ndarray
    error: np.ndarray
    rate: float
    converged: bool


def estimate(source: Path, out: Path, settings: dict[str, Any]) -> Estimate:
    result = qpub_jax.run(source, out, settings={"output.report": False} | settings)
    summary, ess = result.summary, result.factors["ess_bulk"].to_numpy()
    with h5py.File(out / "posterior.h5") as file:
        logs = np.log(file["posterior/factor"][()])
    seconds = summary["seconds"]["inference"]
    print(f"{summary['device']}: {summary['chains']} chains, ESS {summary['min_ess']:.0f} in {seconds:.1f} s")
    error = logs.std(axis=(0, 1)) / np.sqrt(ess)
    return Estimate(logs.mean(axis=(0, 1)), error, summary["min_ess"] / seconds, result.converged)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "digest", nargs="?", default="peptide", help="a case of bench/flow/cases.py, or a path"
    )
    parser.add_argument("--device", choices=["gpu", "cpu"], default="gpu")
    parser.add_argument("--set", action="append", default=[])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source, settings = input_of(options.digest, Path(folder), 500), parse_overrides(options.set)
        try:
            tried, cpu = (
                estimate(source, Path(folder, str(seed)), settings | {"sampler.device": device, "seed": seed})
                for seed, device in enumerate((options.device, "cpu"))
            )
        except qpub_jax.InputError as error:
            parser.error(str(error))
    apart = abs(tried.mean - cpu.mean) / np.hypot(tried.error, cpu.error)
    largest, allowed = np.nanmax(apart), stats.norm.isf(_FALSE_ALARMS / 2 / len(apart))
    print(f"The first has {tried.rate / cpu.rate:.2f} times the ESS per second of the second.")
    print(
        f"Their mean log factors differ by up to {largest:.1f} standard errors; chance allows {allowed:.1f}."
    )
    if not (tried.converged and cpu.converged):
        sys.exit("A run did not converge, so that comparison proves nothing.")
    sys.exit("They do not agree." if largest > allowed else 0)


if __name__ == "__main__":
    main()
