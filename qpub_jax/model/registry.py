"""The models that exist, and the one place where `model.likelihood` becomes one of them."""

from typing import Any

from qpub_jax.model.base import Model, Target
from qpub_jax.model.problem import Problem
from qpub_jax.model.propagated.model import Propagated
from qpub_jax.model.published.model import Published

MODELS: dict[str, type[Model[Any]]] = {
    "gaussian": Published,
    "asymmetric": Published,
    "propagated": Propagated,
}
"""By the value of `model.likelihood`."""
AUTO = "auto"
"""The value that leaves the choice to `choose_model`. A run's files name the choice instead."""


def choose_model(problem: Problem) -> Model[Target]:
    likelihood = problem.settings.likelihood
    kind = MODELS[likelihood]
    # Without noise there is nothing to propagate, and the balance is a regression.
    if kind.allows_for_noise and problem.noise_free:
        kind = Published
    return kind(problem, likelihood)


def model_named(name: str) -> type[Model[Any]]:
    """By `Model.name`, as a checkpoint stores it."""
    return {kind.name: kind for kind in MODELS.values()}[name]
