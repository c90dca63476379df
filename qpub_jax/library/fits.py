"""Each cut substrate as a digest of its own, those of one shape together."""

import json
import math
from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from qpub_jax.config.inference import StopSettings
from qpub_jax.config.schema import Config
from qpub_jax.errors import InputError
from qpub_jax.inference.devices import choose_devices
from qpub_jax.inference.job import Job
from qpub_jax.inference.loop import sample
from qpub_jax.inference.sampling import Sampling
from qpub_jax.library.screen import Substrate
from qpub_jax.model.registry import AUTO
from qpub_jax.results.amounts import amounts_table
from qpub_jax.results.factors import factors_table
from qpub_jax.results.posterior import Posterior
from qpub_jax.runs.run import begin
from qpub_jax.storage.atomic import write_text

FORMAT_VERSION = 1
DRAWS = 400
_DRAWS_PER_ESS = 50
"""A fit that needs more draws in each chain ends unconverged, so that it cannot hold up the others."""
_OF_ONE_FIT = (InputError, ArithmeticError, np.linalg.LinAlgError)
_GPU_WIDTH, _SHAPES_KEPT = 16, 8


@dataclass(frozen=True, eq=False)
class Fit:
    """What the library's tables need of one substrate."""

    factors: pd.DataFrame
    amounts: pd.DataFrame
    last_amounts: Mapping[str, Float[np.ndarray, "draw product"]]
    """At each condition's last time, as fractions of the substrate at the start."""
    likelihood: str = ""
    sampler: str = ""
    converged: bool = True
    max_rhat: float = 1.0
    min_ess: float = math.inf

    def meets(self, stop: StopSettings) -> bool:
        """A resumed run may ask for more. A sampler without chains gives NaN, which meets any target."""
        return self.converged and not (self.max_rhat > stop.rhat or self.min_ess < stop.ess)


def fit_all(
    substrates: Mapping[int, Substrate], config: Config, stopped: Callable[[], bool]
) -> Iterator[tuple[int, Fit | str]]:
    """Yields each fit as it ends, or the reason why it failed. Returns early once `stopped` is true."""
    devices = choose_devices(config.sampler.device)
    shapes: dict[Hashable, dict[int, Job]] = {}
    for number, substrate in substrates.items():
        if stopped():
            return
        job = _job(substrate, config, number)
        try:
            leaves, structure = jax.tree.flatten(job.model.target)
            shapes.setdefault((structure, *map(np.shape, leaves), job.model.hints()), {})[number] = job
        except _OF_ONE_FIT as error:
            yield number, _cause(error)
    # The commonest shapes go first, as one compilation serves the most substrates there.
    for count, jobs in enumerate(sorted(shapes.values(), key=len, reverse=True), 1):
        yield from _fit_together(jobs, config, devices, stopped)
        if count % _SHAPES_KEPT == 0:
            jax.clear_caches()


def with_library_model(config: Config) -> Config:
    """What `auto` stands for here. A short substrate has too few products to inform the flow model's
    spreads, and that model takes many times as long. docs/libraries.md has the figures."""
    is_open = config.model.likelihood == AUTO and config.sampler.name != "laplace"
    return config.with_likelihood("propagated") if is_open else config


def _cause(error: Exception) -> str:
    """Without the remedy, which is meant for a single digest."""
    return str(error).partition(". ")[0]


def _job(substrate: Substrate, config: Config, number: int) -> Job:
    assert substrate.digest
    kinetics = tuple(each for each in substrate.digest.kinetics if each.condition in substrate.fitted_in)
    digest = replace(substrate.digest, kinetics=kinetics)
    digest = digest.of_products(np.any([(each.signals[:, 1:] > 0).any(axis=1) for each in kinetics], axis=0))
    seed = int(np.random.SeedSequence([config.seed, number]).generate_state(1)[0])
    most = config.stop.max_draws or math.ceil(_DRAWS_PER_ESS * config.stop.ess)
    stop = config.stop.model_copy(update={"max_draws": most})
    return Job(config.model_copy(update={"seed": seed, "stop": stop}), digest)


def _fit_together(
    jobs: dict[int, Job], config: Config, devices: list[Any], stopped: Callable[[], bool]
) -> Iterator[tuple[int, Fit | str]]:
    """On a CPU a batch saves no arithmetic, so there the fits share only their compilation."""
    numbers: dict[Sampling, int] = {}
    failures: list[tuple[int, str]] = []

    def runs() -> Iterator[Sampling]:
        for number, job in jobs.items():
            try:
                numbers[run := begin(job, devices)] = number
            except _OF_ONE_FIT as error:
                failures.append((number, _cause(error)))
            else:
                yield run

    def failed(run: Sampling, error: Exception) -> None:
        failures.append((numbers.pop(run), _cause(error)))

    width = 1 if devices[0].platform == "cpu" else min(_GPU_WIDTH, len(jobs))
    for run in sample(runs(), devices, width, interrupted=stopped, failed=failed):
        number = numbers.pop(run)
        yield number, _summarised(Posterior(jobs[number], run), config)
    yield from failures


def _summarised(posterior: Posterior, config: Config) -> Fit:
    factors = posterior.some_factors(DRAWS)
    factors = factors[np.arange(DRAWS) % len(factors)]
    rng = np.random.default_rng(posterior.job.config.seed)
    last = {}
    for condition in dict.fromkeys(kinetic.condition for kinetic in posterior.digest.kinetics):
        courses = [course for course in posterior.time_courses if course.kinetic.condition == condition]
        gained = latest([(course.kinetic.times, course.gained) for course in courses])
        shared = np.exp(np.mean([course.scale_error for course in courses]) * rng.standard_normal((DRAWS, 1)))
        last[condition] = factors * gained * shared / (config.substrate.loaded or 1)
    tables = factors_table(posterior), amounts_table(posterior)
    verdict, names = posterior.verdict, (posterior.model.likelihood, posterior.run.plan.sampler)
    return Fit(
        *tables, last, *names, bool(verdict.converged), float(verdict.max_rhat), float(verdict.min_ess)
    )


def latest(
    courses: list[tuple[np.ndarray, Float[np.ndarray, "product time"]]],
) -> Float[np.ndarray, " product"]:
    """Each product's mean over the kinetics, at the last time at which any has a value for it."""
    times, values = (np.concatenate(part, axis=-1) for part in zip(*courses, strict=True))
    known = np.isfinite(values)
    chosen = known & (times == np.where(known, times, 0).max(axis=1, keepdims=True))
    return np.maximum(np.sum(values, axis=1, where=chosen) / np.maximum(chosen.sum(axis=1), 1), 0)


def save_fit(path: Path, fit: Fit, hashes: Mapping[str, str]) -> None:
    record = vars(fit) | {name: getattr(fit, name).to_dict("list") for name in ("factors", "amounts")}
    record["last_amounts"] = {condition: draws.tolist() for condition, draws in fit.last_amounts.items()}
    write_text(
        path, json.dumps({"format_version": FORMAT_VERSION, "input_hashes": dict(hashes), "fit": record})
    )


def load_fit(path: Path, hashes: Mapping[str, str]) -> Fit | None:
    """None for a file that is absent, damaged or of another format, so that the fit is done again."""
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        record, is_same = stored["fit"], stored["input_hashes"] == dict(hashes)
        record |= {name: pd.DataFrame(record[name]) for name in ("factors", "amounts")}
        record["last_amounts"] = {
            condition: np.array(draws) for condition, draws in record["last_amounts"].items()
        }
        fit = Fit(**record) if stored["format_version"] == FORMAT_VERSION else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if not is_same:
        raise InputError(
            f"The input has changed since {path.parents[1]} began. Restore it, or start a new run."
        )
    return fit
