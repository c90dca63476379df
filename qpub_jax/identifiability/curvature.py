"""The curvature of the Gaussian log-likelihood in the factors, and the thesis's reading of it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from qpub_jax.model.published.steps import Steps

WEAK_SHARE = 1e-12

Curvature = Float[np.ndarray, "product product"]


class Information(NamedTuple):
    shares: Float[np.ndarray, " direction"]
    """Eigenvalues over their sum, descending."""
    contribution: Float[np.ndarray, " product"]
    """The diagonal of the projector onto the weak directions."""

    @property
    def weak(self) -> int:
        return int(np.sum(self.shares < WEAK_SHARE))


def _log_likelihood(factors: Float[Array, " product"], steps: Steps) -> Float[Array, ""]:
    return -jnp.sum(steps.residuals(factors) ** 2) / 2


def differentiated_curvature(steps: Steps) -> Curvature:
    """At a residual sd of 1. It does not depend on the factors."""
    with jax.enable_x64(True):
        return -np.asarray(jax.jit(jax.hessian(_log_likelihood))(np.ones(len(steps.gauge)), steps))


def closed_form_curvature(steps: Steps) -> Curvature:
    """The same without a compilation. Comparisons with the same gaps share one product of coverages."""
    total = np.outer(steps.gauge, steps.gauge)
    patterns, pattern = np.unique(np.hstack([steps.weight, steps.averaging]), axis=0, return_inverse=True)
    for index, (weight, averaging) in enumerate(zip(*np.hsplit(patterns, 2), strict=True)):
        coverage = ((steps.coverage - (steps.coverage @ averaging)[:, None]) * np.sqrt(weight))[:, weight > 0]
        signals = steps.products[pattern == index]
        total += (signals.T @ signals) * (coverage @ coverage.T)
    return total


def information(curvature: Curvature) -> Information:
    values, vectors = np.linalg.eigh(curvature)
    shares = values.clip(0) / (np.trace(curvature) or 1)
    return Information(shares[::-1], np.sum(vectors[:, shares < WEAK_SHARE] ** 2, axis=1))
