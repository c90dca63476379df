"""Counts a gradient's work in the program that is lowered for CUDA, and estimates its time on one card.

python -m bench.flow.lowering [DIGEST ...] [--chains 64]

It needs no GPU, and measures nothing. The lowering comes before XLA's fusion, so the count assumes that
elementwise operations fuse into their consumers. Each other operation is one launch, which reads its operands
from memory and writes its results.
"""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.extend.mlir import ir

from bench.flow.cases import input_of
from qpub_jax.inference.executor import cast
from qpub_jax.inference.job import open_job

# The data sheet of an NVIDIA A100 80GB SXM, in float32. The time of a dependent launch is our assumption.
OPERATIONS_PER_SECOND, BYTES_PER_SECOND, LAUNCH_SECONDS = 19.5e12, 2.039e12, 5e-6
_LAUNCHING = {
    *("reduce", "reduce_window", "dot_general", "gather", "scatter", "sort"),
    *("dynamic_update_slice", "optimization_barrier"),
}
_WITHOUT_ARITHMETIC = {
    *("constant", "broadcast_in_dim", "reshape", "transpose", "slice", "dynamic_slice", "iota", "return"),
    *("concatenate", "pad", "gather", "dynamic_update_slice", "optimization_barrier"),
}


def work(block: Any, functions: dict[str, Any]) -> np.ndarray:
    """The operations, bytes and launches of a block, with every loop's turns."""
    total = np.zeros(3)
    for each in block.operations:
        operation, name = each.operation, each.operation.name.removeprefix("stablehlo.")
        if name == "func.call":
            total += work(functions[operation.attributes["callee"].value], functions)
        elif name == "while":
            condition, body = (region.blocks[0] for region in operation.regions)
            # One more launch in each turn advances the counter.
            total += _turns(condition) * (work(body, functions) + np.array([0, 0, 1]))
        elif name == "case":
            total += np.max([work(region.blocks[0], functions) for region in operation.regions], axis=0)
        elif name != "func.return":
            total += _own_work(name, operation)
    return total


def _turns(condition: Any) -> int:
    """Raises an error for a loop of unknown length."""
    (limit,) = (each for each in condition.operations if each.operation.name == "stablehlo.constant")
    return int(np.array(limit.operation.attributes["value"]))


def _own_work(name: str, operation: Any) -> np.ndarray:
    read, written = list(_arrays(operation.operands)), list(_arrays(operation.results))
    if name == "dynamic_update_slice":
        read = written = read[1:2]
    elif name == "gather":
        read = [*written, read[1]]
    operations = max(size for size, _ in read + written) * (name not in _WITHOUT_ARITHMETIC)
    if name == "dot_general":
        operations = 2 * math.sqrt(math.prod(size for size, _ in read + written))
    launches = name in _LAUNCHING
    return np.array([operations, launches * sum(size * width for size, width in read + written), launches])


def _arrays(values: Any) -> Iterator[tuple[int, int]]:
    for value in values:
        kind = ir.RankedTensorType(value.type)
        yield math.prod(kind.shape), -(-kind.element_type.width // 8)


def gradient_work(source: Any, chains: int) -> np.ndarray:
    target = cast(open_job(source, {"model.likelihood": "flow"}).model.target, "float32")
    gradients = jax.jit(lambda target, points: jax.vmap(jax.grad(target.logdensity))(points))
    traced = gradients.trace(target, np.zeros((chains, target.dim), np.float32))
    module = traced.lower(lowering_platforms=("cuda",)).compiler_ir()
    functions = {each.name.value: each.body.blocks[0] for each in module.body.operations}
    return work(functions["main"], functions)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("digests", nargs="*", default=["peptide", "protein", "large"])
    parser.add_argument("--chains", type=int, default=64)
    options = parser.parse_args()
    for name in options.digests:
        with tempfile.TemporaryDirectory() as folder:
            operations, moved, launches = gradient_work(input_of(name, Path(folder), 500), options.chains)
        seconds = launches * LAUNCH_SECONDS + max(
            operations / OPERATIONS_PER_SECOND, moved / BYTES_PER_SECOND
        )
        print(
            f"{name}: {operations / 1e6:.0f} million operations, {moved / 1e6:.0f} MB, {launches:.0f} "
            f"launches. An estimate for an A100: {1e3 * seconds:.1f} ms for {options.chains} chains"
        )


if __name__ == "__main__":
    main()
