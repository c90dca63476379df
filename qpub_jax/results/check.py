"""What `qpub check` finds out about an input without sampling."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from qpub_jax.digest.data import Kinetic
from qpub_jax.digest.positions import uncovered_positions
from qpub_jax.identifiability import Identifiability, assess
from qpub_jax.inference.job import Job

FORMAT_VERSION = 1


def check_job(job: Job) -> dict[str, Any]:
    """Holds only what JSON can, so that the function and the command agree."""
    problem, digest, scale = job.problem, job.problem.digest, job.calibration
    found = assess(problem, job.model.uncertainty(), not job.model.holds_undetected, differentiate=True)
    return {
        "format_version": FORMAT_VERSION,
        "files": list(digest.hashes),
        "layout": digest.layout,
        "substrate": digest.substrate,
        "substrate_source": digest.substrate_source,
        "products": len(digest.products),
        "types": dict(Counter("spliced" if product.spliced else "cleavage" for product in digest.products)),
        "fixed": _named(found, ~problem.prior.free),
        "titrated": _named(found, np.isfinite(problem.prior.titrated)),
        "kinetics": [_kinetic(kinetic) for kinetic in digest.kinetics],
        "notes": [asdict(note) for note in job.notes],
        "uncovered_positions": uncovered_positions(digest),
        "likelihood": job.model.likelihood,
        "likelihood_reason": job.reason,
        "prior": problem.settings.chosen_prior,
        "absolute": scale.absolute,
        "unit": scale.unit,
        "noise_free": found.noise_free,
        "noise": None if found.noise_free else _noise(job),
        **found.summary(),
        "singular_values": found.singular_values.tolist(),
        "information_shares": found.information_shares.tolist(),
        "by_product": {
            sequence: {
                name: _number(getattr(found, name)[index])
                for name in ("contribution", "null_contribution", "expected_fold")
            }
            for index, sequence in enumerate(found.sequences)
        },
    }


def _named(found: Identifiability, chosen: np.ndarray) -> list[str]:
    return [found.sequences[index] for index in np.flatnonzero(chosen)]


def _kinetic(kinetic: Kinetic) -> dict[str, Any]:
    return {
        "condition": kinetic.condition,
        "replicate": kinetic.replicate,
        "times": kinetic.times.tolist(),
        "missing": int(np.isnan(kinetic.signals).sum()),
    }


def _noise(job: Job) -> dict[str, Any]:
    noise = vars(job.problem.denoised.noise)
    return {key: value if key == "source" else _number(value) for key, value in noise.items() if key != "own"}


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
