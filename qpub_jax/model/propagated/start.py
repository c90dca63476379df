"""Where the chains start. The posterior's mode would not do: there all factors are equal."""

from typing import Any

import jax
import numpy as np
from qpub_kernels.whitening import Frame

from qpub_jax.errors import InputError
from qpub_jax.model.base import Start
from qpub_jax.model.prior import Prior
from qpub_jax.model.propagated.target import PropagatedTarget
from qpub_jax.model.search import DENSE_LIMIT, STEPS, ascend, curvature_scale

_SEARCHES = 4


def find_start(target: PropagatedTarget, prior: Prior, chains: int, rng: np.random.Generator) -> Start:
    """A penalty holds each search near its own draw from the prior, so that the chains start apart."""
    with jax.enable_x64(True):
        unpooled = jax.device_put(target.unpooled())
        penalties = [target.start_penalty(prior, rng) for _ in range(min(chains, _SEARCHES))]
        ends: list[Any]
        ends = [(*jax.device_get(ascend(unpooled, each, each[0], STEPS))[:2], each) for each in penalties]
        ends = [end for end in ends if np.isfinite(end[1])]
        if not ends:
            raise InputError(
                "The model has no finite density for these data. Look for extreme signals, bounds or fixed "
                "factors with `qpub check`."
            )
        modes = np.array([end[0] for end in ends])
        best, _, penalty = max(ends, key=lambda end: end[1])
        scale = curvature_scale(
            lambda x: np.asarray(ascend(unpooled, penalty, x, 1)[2]), best, target.dim <= DENSE_LIMIT, rng
        )
    frame = Frame(best, scale)
    positions = frame.whiten(modes)[np.arange(chains) % len(modes)]
    return Start(frame, positions + 0.3 * rng.standard_normal((chains, target.dim)), len(target.fixed))
