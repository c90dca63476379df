"""Products that trade mass with each other, so that their sum is known although they are not."""

import numpy as np

from qpub_jax.model.uncertainty import Uncertainty

_LARGEST = 12
_SEEDS = 300
# With noise, relative sds: of a member, at least; of the sum, at most.
_UNKNOWN, _KNOWN = 0.25, 0.15
# The sd of the sum over what it would be if the members were independent.
_CANCELLED, _CANCELLED_EXACTLY = 0.5, 1e-4


def find_groups(uncertainty: Uncertainty, exact: bool) -> list[list[int]]:
    """Disjoint groups, as positions in `Uncertainty.index`, the most uncertain amounts first."""
    spread = uncertainty.amounts * uncertainty.sd
    available = (uncertainty.undecided if exact else uncertainty.sd > _UNKNOWN) & (spread > 0)
    groups = []
    for seed in np.argsort(-spread * available, kind="stable")[:_SEEDS]:
        if available[seed] and (group := _grow(uncertainty, int(seed), available.copy(), exact)):
            available[group] = False
            groups.append(sorted(group))
    return groups


def _grow(uncertainty: Uncertainty, seed: int, available: np.ndarray, exact: bool) -> list[int] | None:
    """Adds whichever product lowers the variance of the sum most."""
    amounts, covariance = uncertainty.amounts, uncertainty.covariance
    own = amounts**2 * np.diag(covariance)
    group, variance, with_sum = [seed], own[seed], np.zeros(len(own))
    while len(group) < _LARGEST:
        last = group[-1]
        available[last] = False
        with_sum += amounts[last] * covariance[last] * amounts
        change = np.where(available, own + 2 * with_sum, 0)
        if change.min() >= 0:
            break
        group.append(int(np.argmax(change <= change.min() * (1 - 1e-9))))
        variance += change[group[-1]]
        cancelled = variance <= (_CANCELLED_EXACTLY if exact else _CANCELLED) ** 2 * own[group].sum()
        if cancelled and variance <= (_KNOWN * amounts[group].sum()) ** 2:
            return group
    return None
