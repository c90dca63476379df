"""Independent draws from a normal approximation, in coordinates where it is standard, and a check of it."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from qpub_kernels.base import LogDensity

RELIABLE_K = 0.7


class LaplaceState(NamedTuple):
    position: Float[Array, "chain dim"]
    logdensity: Float[Array, " chain"]
    """Minus infinity: no draw is evaluated."""


class LaplaceCheck(NamedTuple):
    """The kernel's parameters. It also reports them for each chain and step."""

    pareto_k: Float[Any, ""]


def step(
    key: PRNGKeyArray, state: LaplaceState, logdensity_fn: LogDensity, parameters: LaplaceCheck
) -> tuple[LaplaceState, LaplaceCheck]:
    position = jax.random.normal(key, state.position.shape, state.position.dtype)
    return state._replace(position=position), LaplaceCheck(len(position) * parameters.pareto_k)


def pareto_k(log_ratios: Float[np.ndarray, " draw"]) -> float:
    """The shape of the tail of the importance ratios, target over approximation (Vehtari et al., 2024).

    Above `RELIABLE_K` a few draws would carry all the weight. The estimate is Zhang and Stephens's (2009).
    """
    count = int(min(len(log_ratios) / 5, 3 * len(log_ratios) ** 0.5))
    top = np.sort(np.nan_to_num(log_ratios, nan=-np.inf))[-count - 1 :]
    ratios = np.exp(np.maximum(top - top[-1], -300))
    tail = (ratios[1:] - ratios[0]).clip(1e-200)
    points = 30 + int(count**0.5)
    rates = 1 / tail[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * tail[count // 4])
    shapes = np.log1p(-rates[:, None] * tail).mean(axis=1)
    profile = count * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(profile - profile.max())
    return float(np.log1p(-(weights @ rates) / weights.sum() * tail).mean())
