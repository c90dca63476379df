"""One run's progress from chunk to chunk: warm-up, then draws until the stopping rule is met.

Nothing here depends on the clock, so a run that is stopped and resumed gives the same draws.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from qpub_jax.config.inference import SamplerSettings, StopSettings
from qpub_jax.errors import InputError
from qpub_jax.inference.draws import Draws
from qpub_jax.inference.executor import Outcome, Request, cast
from qpub_jax.inference.plan import Plan, make_plan
from qpub_jax.inference.samplers import Population, sampler_for
from qpub_jax.inference.stopping import Verdict, judge, next_check
from qpub_jax.model.base import Model, Start, Target
from qpub_jax.model.search import evaluate
from qpub_jax.system.threads import blas_threads

_START, _KEYS, _VALUES = range(3)
_FLOAT32_TOLERANCE = 0.02
_LATENT_DRAWS = 64
# Below this share of the length that its last check foretold, a run is very unlikely to converge.
_SURELY_SHORT = 0.5


@dataclass(frozen=True, eq=False)
class Progress:
    population: Population
    info: Any
    """The kernel's counts, summed over the kept chunks."""
    chunks: int = 0
    first_kept: int = 0
    """During the warm-up its latest chunk, so that a stopped run has something to show."""
    warm_up_chunks: int = 0
    steps: int = 0
    """Per chain, in the kept chunks."""
    next_check: int = 1
    seconds: float = 0.0
    device: str = ""


class Sampling:
    def __init__(
        self,
        model: Model[Target],
        plan: Plan,
        settings: SamplerSettings,
        stop: StopSettings,
        seed: int,
        progress: Progress,
        draws: Draws,
    ) -> None:
        self.target, self.plan, self.stop, self.seed = cast(model.target, "float64"), plan, stop, seed
        self.sampler = sampler_for(plan, settings)
        self.sampled = np.r_[model.problem.prior.free, np.ones(len(model.target.nuisance), bool)]
        self._costly, self._latent = model.hints().costly_chunks, model.latent
        self.progress, self.draws = progress, draws
        draws.first = progress.first_kept
        self.latest: Verdict | None = None
        self._judged = -1

    @classmethod
    def begin(
        cls,
        model: Model[Target],
        settings: SamplerSettings,
        stop: StopSettings,
        seed: int,
        devices: list[Any],
    ) -> "Sampling":
        with jax.default_device(devices[0]), blas_threads(1):
            target, hints, rng = model.target, model.hints(), np.random.default_rng([seed, _START])
            plan = make_plan(target, hints, settings, stop.ess, devices)
            sampler = sampler_for(plan, settings)
            start = model.start(plan.chains, rng)
            if plan.dtype == "float32":
                _require_float32_accuracy(target, start, hints.needs_float64)
            progress = Progress(sampler.begin(model, start, rng), sampler.no_info())
        return cls(model, plan, settings, stop, seed, progress, Draws())

    @property
    def kept(self) -> int:
        """Chunks after the warm-up."""
        return self.progress.chunks - self.progress.warm_up_chunks

    def request(self) -> Request:
        return Request(self.target, self.progress.population, self._keys(self.progress.chunks))

    def request_after(self, outcome: Outcome) -> Request | None:
        """What `request` will give once `outcome` is absorbed.

        `None` during the warm-up, which needs the host's answer, and where the run may well end instead.
        """
        progress, kept = self.progress, self.kept + 1
        judged = self._judged - progress.warm_up_chunks
        far_from_done = self.latest is not None and kept < _SURELY_SHORT * self.latest.shortfall * judged
        if not progress.population.warm or self._has_enough(kept):
            return None
        if kept >= progress.next_check and not far_from_done:
            return None
        population = progress.population._replace(state=outcome.state)
        return Request(self.target, population, self._keys(progress.chunks + 1))

    def absorb(self, outcome: Outcome) -> None:
        old = self.progress
        frame, parameters = cast((old.population.frame, old.population.parameters), "float64")
        population = old.population._replace(frame=frame, state=outcome.state, parameters=parameters)
        drawn = np.asarray(outcome.trace.position)[:, self.plan.detail - 1 :: self.plan.detail]
        positions = population.frame.unwhiten(np.concatenate(drawn))
        values = self.target.values(positions, np.random.default_rng([self.seed, _VALUES, old.chunks]))
        latent = self._latent(positions[:: len(positions) // _LATENT_DRAWS])
        self.draws.append(values.reshape(self.plan.chains, self.plan.draws, -1), latent)

        new = replace(old, population=population, chunks=old.chunks + 1)
        steps = self.plan.draws * population.thin
        if population.warm and self.kept:
            new = replace(new, info=jax.tree.map(np.add, old.info, outcome.info), steps=old.steps + steps)
        else:
            new = replace(new, info=outcome.info, steps=steps, first_kept=old.chunks)
        if not population.warm:
            tuned = self.sampler.adapt(population, outcome.trace, outcome.info, new.chunks)
            new = replace(new, population=tuned, warm_up_chunks=new.chunks)
        self.progress, self.draws.first = new, new.first_kept

    def finished(self) -> bool:
        """Applies the stopping rule, if a check is due."""
        if self._has_enough(self.kept):
            return True
        if self.kept < self.progress.next_check:
            return False
        verdict = self.verdict()
        if not verdict.converged:
            self.progress = replace(self.progress, next_check=next_check(self.kept, verdict, self._costly))
        return verdict.converged

    def verdict(self) -> Verdict:
        if self.latest is None or self._judged != self.progress.chunks:
            self.latest = judge(self.draws, self.sampled, self.stop, warm=self.kept > 0)
            self._judged = self.progress.chunks
        return self.latest

    def _has_enough(self, kept: int) -> bool:
        return self.stop.max_draws is not None and kept * self.plan.draws >= self.stop.max_draws

    def _keys(self, chunk: int) -> np.ndarray:
        entropy = np.random.SeedSequence([self.seed, _KEYS, chunk])
        return entropy.generate_state(2 * self.plan.groups).reshape(-1, 2)


def _require_float32_accuracy(target: Target, start: Start, too_narrow: bool) -> None:
    """Differences of the log density near the centre must survive the rounding."""
    points = start.frame.unwhiten(np.random.default_rng(0).standard_normal((16, target.dim)) / 2)
    exact, rounded = (evaluate(*cast((target, points), dtype))[0] for dtype in ("float64", "float32"))
    error = np.std(exact - rounded)
    if too_narrow or not error < _FLOAT32_TOLERANCE:
        cause = (
            f"its log density is off by {error:.2g}" if error >= _FLOAT32_TOLERANCE else "it is too narrow"
        )
        raise InputError(f"float32 cannot resolve this posterior: {cause}. Use sampler.precision=float64.")
