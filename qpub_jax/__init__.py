"""Absolute peptide amounts from protease digests, by Bayesian mass balance. See docs/python.md."""

from qpub_jax.api.convert import convert
from qpub_jax.api.model import numpyro_model
from qpub_jax.api.quantify import quantify
from qpub_jax.api.refine import refine
from qpub_jax.api.runs import check, report, resume, run, sweep
from qpub_jax.errors import InputError, Interrupted, StorageError
from qpub_jax.results.result import Result

__all__ = [
    "InputError",
    "Interrupted",
    "Result",
    "StorageError",
    "check",
    "convert",
    "numpyro_model",
    "quantify",
    "refine",
    "report",
    "resume",
    "run",
    "sweep",
]
