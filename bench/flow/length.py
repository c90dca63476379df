"""The time and memory of one gradient by the substrate's length, with ten products for each residue.

python -m bench.flow.length [--keep FOLDER]

The products are random spans with random signals. They do not balance, and serve only to measure cost.
"""

import argparse
import shutil
import tempfile
import timeit
from pathlib import Path

import jax
import numpy as np

from bench.digests.proteasome import TIMES
from bench.digests.tables import RESIDUES, write_signals
from qpub_jax.inference.executor import cast
from qpub_jax.inference.job import open_job
from qpub_jax.system.compilation import SMALL_KERNELS


def write(folder: Path, residues: int) -> None:
    rng, times = np.random.default_rng(0), np.array(TIMES)
    substrate = "".join(rng.choice(list(RESIDUES), residues))
    spans = sorted({substrate[a : a + n] for n in range(6, 31) for a in range(residues - n + 1)})
    sequences = np.array([substrate, *rng.choice(spans, 10 * residues, replace=False)])
    formed = rng.lognormal(-6, 2, (10 * residues, 1)) * -np.expm1(-times / 2)
    signals = 1e9 * np.vstack([np.exp(-times / 2), formed])
    for name in (f"c{condition}_rep{replicate}.csv" for condition in range(3) for replicate in range(2)):
        write_signals(folder / name, sequences, times, signals * rng.lognormal(0, 0.15, signals.shape))


def cost(folder: Path) -> tuple[float, float]:
    """In milliseconds and MB."""
    target = jax.device_put(cast(open_job(folder, {"model.likelihood": "flow"}).model.target, "float32"))
    gradient = jax.jit(lambda target, x: jax.grad(target.logdensity)(x), compiler_options=SMALL_KERNELS)
    point = jax.numpy.zeros(target.dim)
    compiled = gradient.lower(target, point).compile()
    seconds = min(timeit.repeat(lambda: compiled(target, point).block_until_ready(), number=50, repeat=3))
    return 1e3 * seconds / 50, compiled.memory_analysis().temp_size_in_bytes / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--keep", type=Path, help="a new folder for the largest digest")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for residues in (125, 250, 500, 1000):
            write(folder := Path(scratch, str(residues)), residues)
            print("{} residues: {:.2f} ms and {:.1f} MB".format(residues, *cost(folder)), flush=True)
        if options.keep:
            shutil.copytree(folder, options.keep)


if __name__ == "__main__":
    main()
