"""Whole commands and sampling rates of the flow model, each beside a peer in the same run.

python -m bench.flow.speed commands DIGEST... [--set KEY=VALUE ...]     flow, laplace and propagated
python -m bench.flow.speed peers DIGEST [--draws 200]                   ESS per second, beside NumPyro and BlackJAX
python -m bench.flow.speed sweep [--digests 32]                         one sweep, beside separate commands
python -m bench.flow.speed length                                       a gradient's cost by the substrate's length

A DIGEST is a case of bench.flow.accuracy, or the path of an input.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from qpub_kernels.diagnostics import diagnose

import qpub_jax
from bench.digests import proteasome, sparse
from bench.flow.accuracy import CASES
from qpub_jax.inference.executor import cast
from qpub_jax.inference.job import open_job
from qpub_jax.system.compilation import SMALL_KERNELS

_FLOW = {"model.likelihood": "flow"}
_ENGINES = {
    "flow": "model.likelihood=flow",
    "laplace": "sampler.name=laplace",
    "propagated": "model.likelihood=propagated",
}


def _input(name: str, folder: Path, seed: int) -> Path:
    if name not in CASES:
        return Path(name)
    proteasome.write(folder / f"{name}-{seed}", seed, **CASES[name])
    return folder / f"{name}-{seed}" / "digest.yaml"


def _seconds(arguments: list[Any], cache: Path) -> float:
    environment, started = os.environ | {"JAX_COMPILATION_CACHE_DIR": str(cache)}, time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "qpub_jax", *map(str, arguments)], env=environment, capture_output=True
    )
    if done.returncode not in (0, 3):
        raise SystemExit(done.stderr.decode())
    return time.monotonic() - started


def commands(options: argparse.Namespace, folder: Path) -> None:
    settings = [part for each in options.set for part in ("--set", each)]
    for number, name in enumerate(options.inputs):
        source = _input(name, folder, options.seed)
        for engine in options.engines:
            for cache in ("cold", "warm")[: 1 + options.warm]:
                out = folder / f"{number}-{engine}-{cache}"
                arguments = ["run", source, "--out", out, "--set", _ENGINES[engine], *settings]
                seconds = _seconds(arguments, folder / f"cache-{number}-{engine}")
                summary = json.loads((out / "summary.json").read_text())
                print(
                    f"{name} {engine} {cache}: {seconds:.1f} s, converged {summary['converged']}, ESS {summary['min_ess']:.0f}",
                    flush=True,
                )


def sweep(options: argparse.Namespace, folder: Path) -> None:
    """Only `--commands` of the digests are run as commands, with a warm cache after the first."""
    inputs = [_input("peptide", folder, options.seed + number) for number in range(options.digests)]
    runs = [{"input": str(each.parent / "data")} for each in inputs]
    (folder / "sweep.yaml").write_text(json.dumps({"substrate": {"loaded": 200}, "sweep": runs}))
    together = _seconds(["sweep", folder / "sweep.yaml", "--out", folder / "sweep"], folder / "cache-sweep")
    first, *later = (
        _seconds(["run", each, "--out", each.parent / "run"], folder / "cache")
        for each in inputs[: options.commands]
    )
    apart = first + np.mean(later) * (options.digests - 1)
    print(f"sweep {together:.0f} s, commands {apart:.0f} s: {apart / together:.1f} times")


def _numpyro(density: Callable[..., Any], starts: np.ndarray, draws: int) -> np.ndarray:
    from numpyro.infer import MCMC, NUTS

    run = MCMC(
        NUTS(potential_fn=lambda x: -density(x)),
        num_warmup=draws,
        num_samples=draws,
        num_chains=len(starts),
        progress_bar=False,
    )
    run.run(jax.random.key(0), init_params=starts)
    return np.asarray(run.get_samples(group_by_chain=True))


def _blackjax(density: Callable[..., Any], starts: np.ndarray, draws: int) -> np.ndarray:
    import blackjax

    def chain(key: jax.Array, start: jax.Array) -> jax.Array:
        (state, tuned), _ = blackjax.window_adaptation_low_rank(blackjax.nuts, density, max_rank=32).run(
            key, start, draws
        )
        step = blackjax.nuts(density, **tuned).step
        keys = jax.random.split(jax.random.fold_in(key, 1), draws)
        return jax.lax.scan(lambda old, key: (new := step(key, old)[0], new.position), state, keys)[1]

    return np.asarray(jax.pmap(chain)(jax.random.split(jax.random.key(0), len(starts)), starts))


def peers(options: argparse.Namespace, folder: Path) -> None:
    """The peers get our density in float32, and a chain on each of two cores. Times include compilation."""
    source = _input(options.inputs[0], folder, options.seed)
    summary = qpub_jax.run(source, settings=_FLOW).summary
    ours = summary["min_ess"] / summary["seconds"]["inference"]
    print(f"hmc: {ours:.3g} ESS per second", flush=True)
    jax.clear_caches()
    jax.extend.backend.clear_backends()
    jax.config.update("jax_num_cpu_devices", 2)
    target, rng = open_job(source, _FLOW).model.target, np.random.default_rng(0)
    density = jax.device_put(cast(target, "float32")).logdensity
    for name, peer in {"NumPyro NUTS": _numpyro, "BlackJAX NUTS, low rank": _blackjax}.items():
        started = time.monotonic()
        positions = peer(density, rng.standard_normal((2, target.dim), np.float32) / 2, options.draws)
        seconds, found = (
            time.monotonic() - started,
            diagnose(np.array([target.values(each, rng) for each in positions])),
        )
        rate = np.min([found.ess_bulk, found.ess_tail]) / seconds
        print(
            f"{name}: {rate:.3g} in {seconds:.0f} s, R-hat {found.rhat.max():.2f}; ours is {ours / rate:.1f} times that",
            flush=True,
        )


def length(options: argparse.Namespace, folder: Path) -> None:
    for residues in (125, 250, 500, 1000):
        rng, times = np.random.default_rng(0), sparse.TIMES
        substrate = "".join(rng.choice(list(proteasome.RESIDUES), residues))
        spans = {
            (a, min(a + n, residues))
            for a, n in zip(
                rng.integers(residues - 6, size=12 * residues),
                rng.integers(6, 31, 12 * residues),
                strict=True,
            )
        }
        rows = [substrate, *sorted({substrate[a:b] for a, b in spans})[: 10 * residues]]
        signals = np.vstack(
            [np.exp(-times / 2), rng.lognormal(-6, 2, (len(rows) - 1, 1)) * -np.expm1(-times / 2)]
        )
        data = folder / f"length-{residues}"
        data.mkdir()
        for name in (f"c{condition}_rep{replicate}.csv" for condition in range(3) for replicate in range(2)):
            noisy = 1e9 * signals * rng.lognormal(0, 0.15, signals.shape)
            lines = [
                ",".join(["sequence", *map(str, times)]),
                *(",".join([s, *map(str, x)]) for s, x in zip(rows, noisy, strict=True)),
            ]
            (data / name).write_text("\n".join(lines))
        target = jax.device_put(cast(open_job(data, _FLOW).model.target, "float32"))
        gradient = jax.jit(lambda target, x: jax.grad(target.logdensity)(x), compiler_options=SMALL_KERNELS)
        point = jax.numpy.zeros(target.dim)
        compiled = gradient.lower(target, point).compile()
        started = time.monotonic()
        for _ in range(100):
            compiled(target, point).block_until_ready()
        milliseconds, megabytes = (
            10 * (time.monotonic() - started),
            compiled.memory_analysis().temp_size_in_bytes / 1e6,
        )
        print(
            f"{residues} residues, {len(rows) - 1} products: {milliseconds:.2f} ms and {megabytes:.1f} MB for a gradient",
            flush=True,
        )
    if options.keep:
        data.rename(options.keep)


def main() -> None:
    parts = {"commands": commands, "peers": peers, "sweep": sweep, "length": length}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("inputs", nargs="*", default=["peptide"])
    parser.add_argument("--seed", type=int, default=500)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--engines", nargs="+", choices=_ENGINES, default=list(_ENGINES))
    parser.add_argument("--warm", action="store_true", help="run each command again with its cache")
    parser.add_argument("--draws", type=int, default=200, help="of a peer's warm-up, and again of its sample")
    parser.add_argument("--digests", type=int, default=32)
    parser.add_argument("--commands", type=int, default=4)
    parser.add_argument("--keep", type=Path, help="where `length` leaves its largest digest")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        parts[options.part](options, Path(folder))


if __name__ == "__main__":
    main()
