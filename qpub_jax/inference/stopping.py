"""Whether a run has converged, and when to look again."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from qpub_kernels.diagnostics import Diagnostics, diagnose, minimum_multivariate_ess, multivariate_ess

from qpub_jax.config.inference import StopSettings
from qpub_jax.inference.draws import Draws
from qpub_jax.system.threads import cores

# Below this many values, threads would mostly wait for the interpreter's lock.
_WORTH_THREADS = 400_000


@dataclass(frozen=True, eq=False)
class Verdict:
    """The diagnostics of a fixed factor are NaN."""

    diagnostics: Diagnostics
    passed: np.ndarray
    converged: bool
    shortfall: float
    """About how many times longer the run has to be."""
    multivariate: tuple[float, int] | None
    """The multivariate effective sample size and the one needed, under the `mess` rule."""

    @property
    def max_rhat(self) -> float:
        return float(np.nanmax(self.diagnostics.rhat))

    @property
    def min_ess(self) -> float:
        return float(np.nanmin([self.diagnostics.ess_bulk, self.diagnostics.ess_tail]))


def judge(draws: Draws, sampled: np.ndarray, stop: StopSettings, warm: bool) -> Verdict:
    """`sampled` is false for fixed factors. Draws from the warm-up never pass."""
    parts = zip(*[part for block in draws.by_parameters() for part in _diagnosed(block)], strict=True)
    found = Diagnostics(*(np.where(sampled, np.concatenate(part), np.nan) for part in parts))
    ess = np.minimum(found.ess_bulk, found.ess_tail)
    passed = ~sampled | (warm & (found.rhat <= stop.rhat) & (ess >= stop.ess))
    shortfall = max((np.nanmax(found.rhat) - 1) / (stop.rhat - 1), stop.ess / max(np.nanmin(ess), 1))
    converged, multivariate = bool(passed.all()), None
    if stop.rule == "mess":
        size = multivariate_ess(chunk[..., sampled] for chunk in draws.chunks())
        needed = minimum_multivariate_ess(int(sampled.sum()), stop.alpha, stop.tolerance)
        converged, multivariate = converged and size >= needed, (size, needed)
        shortfall = max(shortfall, needed / max(size, 1))
    return Verdict(found, passed, converged, float(shortfall), multivariate)


def _diagnosed(block: np.ndarray) -> list[Diagnostics]:
    if block.size < _WORTH_THREADS:
        return [diagnose(block)]
    with ThreadPoolExecutor(cores()) as threads:
        return list(threads.map(diagnose, np.array_split(block, min(cores(), block.shape[2]), axis=2)))


def next_check(kept: int, verdict: Verdict, costly: bool) -> int:
    """In chunks. Checks grow further apart, so their cost stays a small share of the run's.

    Where chunks are `costly` beside a check, the run looks more often rather than overshoot.
    """
    most = 1.2 if costly else 12 if kept < 4 and verdict.max_rhat < 1.2 else 1.6
    return int(np.ceil(kept * np.clip(1.1 * verdict.shortfall, 1.15, most)))
