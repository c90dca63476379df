"""The models that exist, and the one place where `model.likelihood` becomes one of them."""

from dataclasses import replace
from typing import Any

from qpub_jax.model.base import Model, Target
from qpub_jax.model.choice import automatic_choice
from qpub_jax.model.flow.model import Flow
from qpub_jax.model.problem import Problem
from qpub_jax.model.propagated.model import Propagated
from qpub_jax.model.published.model import Published

MODELS: dict[str, type[Model[Any]]] = {
    "gaussian": Published,
    "asymmetric": Published,
    "propagated": Propagated,
    "flow": Flow,
}
"""By the value of `model.likelihood`."""
AUTO = "auto"
"""The value that leaves the choice to `choose_model`. A run's files name the choice instead."""


def choose_model(problem: Problem, sampler: str = "auto") -> Model[Target]:
    """`sampler` is the value of `sampler.name`."""
    likelihood: str = problem.settings.likelihood
    if likelihood == AUTO:
        likelihood = automatic_choice(problem, sampler).likelihood
    kind = MODELS[likelihood]
    # Without noise there is nothing to propagate, and the balance is a regression.
    if kind.allows_for_noise and problem.noise_free:
        kind = Published
    return model_of(kind, problem, likelihood)


def model_of(
    kind: type[Model[Any]], problem: Problem, likelihood: str, stored: Target | None = None
) -> Model[Target]:
    digest = kind.corrected(problem.digest, problem.substrate)
    return kind(problem if digest is problem.digest else replace(problem, digest=digest), likelihood, stored)


def reason_for(model: Model[Target], problem: Problem, sampler: str) -> str:
    """Why this model runs on `problem`, which holds the digest as it was read."""
    choice = automatic_choice(problem, sampler)
    if choice.likelihood == model.likelihood:
        return choice.reason
    return f"model.likelihood names it, where auto would take {choice.likelihood}"


def model_named(name: str) -> type[Model[Any]]:
    """By `Model.name`, as a checkpoint stores it."""
    return {kind.name: kind for kind in MODELS.values()}[name]
