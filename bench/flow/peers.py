"""The smallest ESS per second on the flow model, beside other libraries' samplers on the same density.

python -m bench.flow.peers DIGEST [--draws 200] [--depth 10] [--set KEY=VALUE ...]

Each engine has a process of its own, and its time includes compilation and warm-up. A peer gets our density
in float32, and a chain on each of two cores.
"""

import argparse
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
from qpub_kernels.diagnostics import diagnose

import qpub_jax
from bench.flow.cases import input_of
from qpub_jax.config.load import parse_overrides
from qpub_jax.inference.executor import cast
from qpub_jax.inference.job import open_job
from qpub_jax.system.compilation import SMALL_KERNELS

Density = Callable[[jax.Array], jax.Array]
_FLOW, _CHAINS = {"model.likelihood": "flow"}, 2


def _numpyro(density: Density, starts: np.ndarray, draws: int, depth: int) -> Any:
    from numpyro.infer import MCMC, NUTS

    kernel = NUTS(potential_fn=lambda x: -density(x), max_tree_depth=depth)
    run = MCMC(kernel, num_warmup=draws, num_samples=draws, num_chains=_CHAINS, progress_bar=False)
    run.run(jax.random.key(0), init_params=starts)
    return run.get_samples(group_by_chain=True)


def _blackjax(density: Density, starts: np.ndarray, draws: int, depth: int) -> Any:
    import blackjax

    def chain(key: jax.Array, start: jax.Array) -> jax.Array:
        warm_up = blackjax.window_adaptation_low_rank(
            blackjax.nuts, density, max_rank=32, max_num_doublings=depth
        )
        (state, tuned), _ = warm_up.run(key, start, draws)
        step, keys = blackjax.nuts(density, **tuned).step, jax.random.split(jax.random.fold_in(key, 1), draws)
        return jax.lax.scan(lambda old, key: (new := step(key, old)[0], new.position), state, keys)[1]

    return jax.pmap(chain)(jax.random.split(jax.random.key(0), _CHAINS), starts)


def _nutpie(density: Density, starts: np.ndarray, draws: int, depth: int) -> Any:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    compiled, dim = jax.jit(jax.value_and_grad(density), compiler_options=SMALL_KERNELS), starts.shape[1]

    def evaluate(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = compiled(point.astype(np.float32))
        return float(value), np.asarray(gradient, float)

    model = from_pyfunc(
        dim,
        lambda: evaluate,
        lambda *_: lambda point: {"x": point},
        [np.dtype(float)],
        [(dim,)],
        ["x"],
        make_initial_point_fn=lambda seed: starts[seed % _CHAINS].astype(float),
    )
    options = {"chains": _CHAINS, "seed": 0, "maxdepth": depth, "progress_bar": False}
    return nutpie.sample(model, tune=draws, draws=draws, **options).posterior["x"]


PEERS = {"NumPyro NUTS": _numpyro, "BlackJAX NUTS, low rank": _blackjax, "nutpie": _nutpie}


def measure(engine: str, source: Path, options: argparse.Namespace) -> tuple[float, float, float]:
    """The seconds, the smallest bulk or tail ESS, and the largest R-hat."""
    jax.config.update("jax_enable_compilation_cache", False)
    if engine not in PEERS:
        summary = qpub_jax.run(source, settings=_FLOW | parse_overrides(options.set)).summary
        return summary["seconds"]["inference"], summary["min_ess"], summary["max_rhat"]
    jax.config.update("jax_num_cpu_devices", _CHAINS)
    target, rng = open_job(source, _FLOW).model.target, np.random.default_rng(0)
    starts, started = rng.standard_normal((_CHAINS, target.dim), np.float32) / 2, time.monotonic()
    density = jax.device_put(cast(target, "float32")).logdensity
    positions = np.asarray(PEERS[engine](density, starts, options.draws, options.depth))
    seconds = time.monotonic() - started
    found = diagnose(np.array([target.values(each, rng) for each in positions]))
    return seconds, np.min([found.ess_bulk, found.ess_tail]), found.rhat.max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("digest", help="a case of bench/flow/cases.py, or the path of an input")
    parser.add_argument("--seed", type=int, default=500)
    parser.add_argument("--draws", type=int, default=200, help="of a peer's warm-up, and again of its sample")
    parser.add_argument("--depth", type=int, default=10, help="of a peer's trees")
    parser.add_argument("--set", action="append", default=[], help="a config key of our run")
    options, rates = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder:
        source = input_of(options.digest, Path(folder), options.seed)
        for engine in ("hmc", *PEERS):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as own:
                seconds, ess, rhat = own.submit(measure, engine, source, options).result()
            rates.append(ess / seconds)
            print(
                f"{engine}: ESS {ess:.0f} in {seconds:.0f} s, R-hat {rhat:.2f}. "
                f"{rates[-1]:.3g} per second, and hmc has {rates[0] / rates[-1]:.1f} times that",
                flush=True,
            )


if __name__ == "__main__":
    main()
