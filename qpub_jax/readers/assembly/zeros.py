"""Zeros that stand for a peak that was missed, and not for a peptide that is absent."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from jaxtyping import Bool, Float

_NOTABLE = 0.2
"""Below this share of a form's largest signal, a 0 is near enough to the truth."""
_NEAR_THE_LIMIT = 0.1
"""The weakest signals of a table, by this quantile, may fall below detection in the next run."""
_FAR_ABOVE_THE_LIMIT = 10
"""Where the zeros show a detection limit, noise does not take a signal of this multiple below it."""


def missed_peaks(
    signals: Float[np.ndarray, "form measurement"], grids: Sequence[np.ndarray], conditions: Sequence[str]
) -> Bool[np.ndarray, "form measurement"]:
    """The zeros after time 0 that a replicate, or the times before and after, contradict.

    The measurements are those of each kinetic in turn, with its times in `grids`.
    """
    times = np.concatenate(grids)
    zero = (signals == 0) & (times > 0)
    if not (zero.any() and (signals > 0).any()):
        return np.zeros_like(zero)
    positive = np.where(signals > 0, signals, 0)
    expected = np.zeros_like(positive)
    condition = np.repeat(np.unique(conditions, return_inverse=True)[1], [len(grid) for grid in grids])
    _, group = np.unique(np.c_[condition, times], axis=0, return_inverse=True)
    for columns in (np.flatnonzero(group.ravel() == each) for each in range(group.max() + 1)):
        own = positive[:, columns]
        expected[:, columns] = (own.sum(axis=1) / np.maximum((own > 0).sum(axis=1), 1))[:, None]
    edges = np.cumsum([0, *map(len, grids)])
    for start, end in pairwise(edges):
        own = positive[:, start:end] * (times[start:end] > 0)
        before = np.maximum.accumulate(own, axis=1)
        between = np.minimum(before, np.maximum.accumulate(own[:, ::-1], axis=1)[:, ::-1])
        # Nor does a product vanish within one step from near its peak.
        previous = np.c_[np.zeros(len(own)), own[:, :-1]]
        sudden = previous * (2 * previous > own.max(axis=1, keepdims=True))
        expected[:, start:end] = np.maximum(expected[:, start:end], np.maximum(between, sudden))
    limit = np.quantile(positive[positive > 0], _NEAR_THE_LIMIT, method="lower")
    judged = (expected > 0) & np.isfinite(signals) & (times > 0)
    if _zeros_are_of_weak_signals(zero[judged], expected[judged]):
        limit *= _FAR_ABOVE_THE_LIMIT
    return zero & (expected > _NOTABLE * positive.max(axis=1, keepdims=True)) & (expected >= limit)


def _zeros_are_of_weak_signals(zero: np.ndarray, expected: np.ndarray) -> bool:
    """Whether the weaker half of the signals has more of the zeros than chance gives, by three sd."""
    if not zero.any():
        return False
    weak = expected < np.median(expected)
    count, share = zero.sum(), weak.mean()
    return bool(zero[weak].sum() - count * share > 3 * np.sqrt(count * share * (1 - share)))
