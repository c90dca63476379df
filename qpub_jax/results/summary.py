"""`summary.json`."""

import platform
from collections import Counter
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

from qpub_jax.digest.positions import uncovered_positions
from qpub_jax.results import advice, balance
from qpub_jax.results.posterior import Posterior
from qpub_jax.simulate.score import score

FORMAT_VERSION = 1


def summarise(posterior: Posterior, factors: pd.DataFrame) -> dict[str, Any]:
    job, run, verdict, problem = posterior.job, posterior.run, posterior.verdict, posterior.problem
    scale, count = job.calibration, len(factors)
    check, accounted = balance.predictive(posterior, posterior.digest), balance.accounted(posterior)
    unseen = balance.predictive(posterior, job.left_out) if job.left_out else None
    chains, draws, _ = run.draws.shape
    return {
        "format_version": FORMAT_VERSION,
        "converged": verdict.converged,
        "max_rhat": verdict.max_rhat,
        "min_ess": verdict.min_ess,
        "multivariate_ess": verdict.multivariate and verdict.multivariate[0],
        "products": count,
        "statuses": dict(Counter(factors["status"])),
        "likelihood": job.model.likelihood,
        "likelihood_reason": job.reason,
        "prior": problem.settings.chosen_prior,
        "noise_free": problem.noise_free,
        "sampler": run.plan.sampler,
        "device": run.progress.device,
        "chains": chains,
        "draws": draws * run.draws.kept,
        "thinning": run.progress.population.thin,
        "approximate": not run.sampler.exact,
        "sampling": posterior.sampling,
        "seconds": {"inference": run.progress.seconds},
        "absolute": scale.absolute,
        "unit": scale.unit,
        "titration": scale.line and asdict(scale.line),
        "noise": None if problem.noise_free else _noise(posterior),
        "nuisance": {
            name: {key: values[index] for key, values in posterior.statistics.items()}
            for index, name in enumerate(posterior.nuisance, count)
        },
        "accounted": accounted,
        "balance_check": check and check._asdict(),
        "left_out_check": unseen and unseen._asdict(),
        "identifiability": posterior.identifiability.summary(),
        "uncovered_positions": uncovered_positions(posterior.digest),
        "scores": None if job.truth is None else score(job.truth, factors),
        "warnings": advice.warnings(posterior, check, accounted),
        "notes": [asdict(note) for note in job.notes],
        "seed": job.config.seed,
        "versions": _versions(),
        "input_hashes": dict(job.digest.hashes),
    }


def _noise(posterior: Posterior) -> dict[str, Any]:
    return {key: value for key, value in vars(posterior.problem.denoised.noise).items() if key != "own"}


@cache
def _versions() -> dict[str, str]:
    packages = ("qpub-jax", "jax", "jaxlib", "blackjax", "numpy")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
