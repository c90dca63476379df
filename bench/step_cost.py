"""What one step costs: DREAM beside its bare density, and the gradient of `propagated` by digest size.

python -m bench.step_cost [PRODUCTS ...] [--gp100 FOLDER]
"""

import argparse
import time
import timeit
from pathlib import Path
from typing import Any

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from qpub_jax.inference.executor import Executor
from qpub_jax.inference.job import open_job
from qpub_jax.inference.loop import sample
from qpub_jax.inference.sampling import Sampling

_REPEATS = 200


def seconds_per_call(function: Any, target: Any, points: np.ndarray) -> float:
    """Inside one compiled loop, where each call depends on the one before."""
    loop = jax.jit(
        lambda target, x: jax.lax.fori_loop(0, _REPEATS, lambda _, x: x + 1e-30 * function(target, x), x)
    )
    return min(timeit.repeat(lambda: loop(target, points).block_until_ready(), number=1, repeat=4)) / _REPEATS


def dream_share(gp100: Path) -> float:
    job = open_job(gp100 / "data", {"model.likelihood": "gaussian"})
    run = Sampling.begin(job.model, job.config.sampler, job.config.stop, 0, jax.devices()[:1])
    # The mixture of moves that the warm-up chooses.
    list(sample([run], jax.devices()[:1]))
    executor, population = Executor(run.plan, run.sampler, jax.devices()[:1]), run.progress.population
    arguments = executor.arguments([run.request()])[0]
    chunk = min(
        timeit.repeat(lambda: jax.block_until_ready(executor.program(*arguments)), number=1, repeat=5)
    )

    def bare(target: Any, points: Any) -> Any:
        return jax.vmap(target.logdensity)(points)[:, None]

    density = seconds_per_call(bare, run.target, population.state.position[0])
    return density / (chunk / (run.plan.draws * population.thin))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("products", type=int, nargs="*", default=[500, 1000, 2000, 5000])
    parser.add_argument("--gp100", type=Path, help="QPuB's example folder gp100_40-52_proteasome")
    options = parser.parse_args()
    with jax.enable_x64(True), threadpool_limits(1, "blas"):
        if options.gp100:
            share = dream_share(options.gp100)
            print(f"On gp100 a DREAM step runs at {share:.0%} of the rate of its bare density.")
        for products in options.products:
            job = open_job(
                {"simulate": {"products": products, "length": 200}}, {"model.likelihood": "propagated"}
            )
            started, target = time.monotonic(), job.model.target
            prepared = time.monotonic() - started
            gradient = jax.grad(lambda target, x: target.logdensity(x), argnums=1)
            step = seconds_per_call(gradient, target, target.guess(job.problem.prior))
            size = sum(np.asarray(leaf).nbytes for leaf in jax.tree.leaves(target))
            print(
                f"{products} products: {1e3 * step:.2f} ms a gradient, {size / 1e6:.1f} MB, set up in "
                f"{prepared:.1f} s"
            )


if __name__ == "__main__":
    main()
