"""Absolute peptide amounts from protease digests, by Bayesian mass balance. See docs/python.md."""

from qpub_jax.api import check, report, resume, run, sweep
from qpub_jax.errors import InputError, Interrupted, StorageError
from qpub_jax.results.result import Result

__all__ = ["InputError", "Interrupted", "Result", "StorageError", "check", "report", "resume", "run", "sweep"]
