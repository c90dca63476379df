"""Runs chunks of steps on the devices: a program for each shape, a thread or device for each group."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec
from qpub_kernels.chunk import Trace
from qpub_kernels.splitmix import SPLITMIX

from qpub_jax.inference.advance import advance_group
from qpub_jax.inference.devices import sharing
from qpub_jax.inference.plan import Plan, array_size
from qpub_jax.inference.samplers import SAMPLERS, Population, Sampler
from qpub_jax.model.base import Target
from qpub_jax.system.compilation import QUICK_COMPILATION, REPEATABLE_ON_GPU, SMALL_KERNELS
from qpub_jax.system.threads import cores

_POLL_SECONDS = 0.05
_SMALL = 30_000


class Request(NamedTuple):
    target: Target
    population: Population
    keys: np.ndarray
    """The data of one random key for each group."""


class Outcome(NamedTuple):
    state: Any
    info: Any
    trace: Trace
    """Its axes are chain and draw."""


def signature(plan: Plan, request: Request) -> tuple[Any, ...]:
    """Requests with equal signatures can run as one batch, and under one compilation."""
    leaves, structure = jax.tree.flatten(request)
    return plan, structure, tuple(map(np.shape, leaves))


def cast(tree: Any, dtype: str) -> Any:
    """Also fixes the memory order, on which the rounding of a matrix product depends."""
    return jax.tree.map(
        lambda leaf: np.asarray(leaf, dtype if np.result_type(leaf).kind == "f" else None, order="C"), tree
    )


class Executor:
    """With a `width` above 1, that many runs advance together under `vmap`."""

    def __init__(self, plan: Plan, sampler: Sampler, devices: Sequence[Any], width: int = 1) -> None:
        self.devices = tuple(sharing(list(devices), plan.groups))
        self._plan, self._width, self._info = plan, width, sampler.no_info()
        self.program = _program(plan, self.devices, width > 1)
        self._compiled: Callable[..., Any] | None = None
        self._threads = ThreadPoolExecutor(min(plan.groups, cores()))
        self._started: list[Any] = []
        self._futures: list[Future[Any]] = []

    def start(self, requests: Sequence[Request]) -> None:
        """Begins a chunk without waiting for it. `advance` collects it, if it is given the same states."""
        states = [request.population.state for request in requests]
        if list(map(id, states)) != list(map(id, self._started)):
            for future in self._futures:
                future.cancel()
            calls = self.arguments(requests)
            compiling = self._threads.submit(self._compile, calls[0])
            self._futures = [self._threads.submit(self._call, compiling, arguments) for arguments in calls]
            self._started = states

    def advance(self, requests: Sequence[Request], abandon: Callable[[], bool]) -> list[Outcome] | None:
        """`None` if `abandon` came true first. A chunk depends only on its request, so nothing is lost."""
        self.start(requests)
        futures, self._started = self._futures, []
        while wait(futures, _POLL_SECONDS).not_done:
            if abandon():
                return None
        parts = [future.result() for future in futures]
        if all(request.population.warm for request in requests):
            # Only the warm-up reads the gradients, which are as large as the positions.
            parts = [(state, info, trace._replace(gradient=None)) for state, info, trace in parts]
        whole = parts[0] if len(self.devices) > 1 else _stack(parts)
        if self._width == 1:
            return [_outcome(*whole)]
        return [_outcome(*_pick(whole, (slice(None), run))) for run in range(len(requests))]

    def arguments(self, requests: Sequence[Request]) -> list[tuple[Any, ...]]:
        """Of each call to `program`: what all groups share, and what is a group's own."""
        runs = [
            (
                (target, population.frame, population.parameters, self._info, np.int32(population.thin)),
                (population.state, keys),
            )
            for target, population, keys in requests
        ]
        shared, own = runs[0]
        if self._width > 1:
            runs += runs[:1] * (self._width - len(runs))
            shared, own = _stack([run[0] for run in runs]), _stack([run[1] for run in runs], axis=1)
        shared, own = cast((shared, own), self._plan.dtype)
        if len(self.devices) > 1:
            return [(shared, own)]
        return [(shared, _pick(own, group)) for group in range(self._plan.groups)]

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _compile(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        if self._compiled is None:
            with jax.enable_x64(self._plan.dtype == "float64"), jax.default_device(self.devices[0]):
                small = array_size(arguments[0][0]) < _SMALL * self._width
                on_cpu = SMALL_KERNELS if self._plan.near_normal else QUICK_COMPILATION if small else None
                options = on_cpu if self.devices[0].platform == "cpu" else REPEATABLE_ON_GPU
                self._compiled = self.program.lower(*arguments).compile(options)
        return self._compiled

    def _call(self, compiling: Any, arguments: tuple[Any, ...]) -> Any:
        with jax.enable_x64(self._plan.dtype == "float64"), jax.default_device(self.devices[0]):
            return jax.device_get(compiling.result()(*arguments))


@lru_cache(maxsize=16)
def _program(plan: Plan, devices: tuple[Any, ...], batched: bool) -> Any:
    generator = SPLITMIX if devices[0].platform == "cpu" and plan.dtype == "float64" else "threefry2x32"
    advance: Callable[..., Any] = partial(advance_group, SAMPLERS[plan.sampler].kernel(plan), plan, generator)
    if batched:
        advance = jax.vmap(advance)
    if len(devices) > 1:
        groups = PartitionSpec("group")
        advance = jax.shard_map(
            jax.vmap(advance, (None, 0)),
            mesh=Mesh(np.array(devices), ("group",)),
            in_specs=(PartitionSpec(), groups),
            out_specs=groups,
            check_vma=False,
        )
    return jax.jit(advance)


def _outcome(state: Any, info: Any, trace: Trace) -> Outcome:
    def by_chain(field: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(field.swapaxes(1, 2)).reshape(-1, *field.shape[1:2], *field.shape[3:])

    state, info, trace = cast((state, info, trace), "float64")
    return Outcome(state, jax.tree.map(lambda field: field.sum(axis=0), info), jax.tree.map(by_chain, trace))


def _stack(trees: Sequence[Any], axis: int = 0) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves, axis), *trees)


def _pick(tree: Any, index: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[index], tree)
