"""The time and memory of `qpub check`, beside one SVD of the same digest's design.

    python bench/check_cost.py [--no-svd] INPUT

The time includes reading the files and leaves out the imports. The memory is the whole process's peak.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from qpub_jax.inference.job import open_job
from qpub_jax.results.check import check_job

DECOMPOSITIONS: dict[str, Callable[[np.ndarray], object]] = {
    "values only": np.linalg.svdvals,
    "with vectors": partial(np.linalg.svd, full_matrices=False),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("input")
    parser.add_argument("--no-svd", action="store_true", help="for designs too large to decompose")
    options = parser.parse_args()

    started = time.perf_counter()
    job = open_job(options.input)
    found = check_job(job)
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"check of {found['products']} products: {seconds:.2f} s, {peak / 1e9:.2f} GB",
        *found["skipped"],
        sep="\n",
    )
    if options.no_svd:
        return
    design = job.problem.steps.design()[0]
    for name, decompose in DECOMPOSITIONS.items():
        started = time.perf_counter()
        decompose(design)
        own = time.perf_counter() - started
        print(
            f"SVD of {design.shape}, {name}: {own:.2f} s; the check takes {seconds / own:.2f} times as long"
        )


if __name__ == "__main__":
    main()
