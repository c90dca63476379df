"""DREAM(ZS)'s warm-up: a new archive, and more of the moves that travelled furthest. It runs on the host."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from qpub_kernels.dream import INDEPENDENCE, PARALLEL, SNOOKER, UNIT, DreamInfo, DreamParameters

_ACCEPTANCE = 0.25
# A little wider than the archive: an independence chain sticks wherever its proposals are too rare.
_LOGISTIC_WIDTH = 1.07 * np.sqrt(3) / np.pi
_INDEPENDENCE_RANGE = (0.05, 0.95)


class Mixture(NamedTuple):
    snooker: float = 0.05
    unit_jump: float = 0.1
    independence: float | None = None
    """`None` lets `retune` choose."""
    crossovers: int = 3
    stretch: float = 0.05
    jitter: float = 1e-6


def initial(archive: Float[np.ndarray, "past dim"], mixture: Mixture) -> DreamParameters:
    share = 0.3 if mixture.independence is None else mixture.independence
    return _parameters(archive, mixture, np.ones((4, mixture.crossovers)), share, rate=1.0)


def retune(
    old: DreamParameters, info: DreamInfo, archive: Float[np.ndarray, "past dim"], mixture: Mixture
) -> DreamParameters:
    """`info` is summed over the steps that were taken with `old`."""
    proposed, accepted, jump = (np.asarray(field, float).reshape(old.cumulative.shape) for field in info)
    # A rare choice may not have had a turn. It then counts as its move's average.
    average = jump.sum(axis=1, keepdims=True) / (proposed.sum(axis=1, keepdims=True) + 1)
    travel = (jump + average) / (proposed + 1) + 1e-12
    share = mixture.independence
    if share is None:
        fresh, local = travel[INDEPENDENCE].max(), travel[PARALLEL].max()
        share = float(np.clip(fresh / (fresh + 2 * local), *_INDEPENDENCE_RANGE))
    acceptance = (accepted[PARALLEL].sum() + _ACCEPTANCE) / (proposed[PARALLEL].sum() + 1)
    rate = float(old.rate) * np.clip(np.sqrt(acceptance / _ACCEPTANCE), 0.3, 2)
    preference = (travel / travel.max(axis=1, keepdims=True)) ** 4 + 0.05
    return _parameters(archive, mixture, preference, share, float(np.clip(rate, 1e-3, 2)))


def _parameters(
    archive: np.ndarray, mixture: Mixture, preference: np.ndarray, independence: float, rate: float
) -> DreamParameters:
    shares = np.empty(4)
    shares[INDEPENDENCE] = independence
    shares[SNOOKER] = (1 - independence) * mixture.snooker
    shares[[PARALLEL, UNIT]] = (
        (1 - independence) * (1 - mixture.snooker) * np.array([1 - mixture.unit_jump, mixture.unit_jump])
    )
    probabilities = shares[:, None] * preference / preference.sum(axis=1, keepdims=True)
    fields = (
        archive,
        probabilities.cumsum().reshape(probabilities.shape),
        rate,
        mixture.stretch,
        mixture.jitter,
        archive.mean(axis=0),
        _LOGISTIC_WIDTH * archive.std(axis=0) + 1e-12,
    )
    return DreamParameters._make(np.asarray(field, archive.dtype) for field in fields)
