"""How much stronger the injections of a later time are than those of the start.

Normalising to the total or the median would assume that little is digested. Here the anchor is that no
substrate can rise. Between the start and a later time, the log signal of substrate s changes by

    z_s = drift - loss_s + noise,    noise ~ Normal(0, its own variance + spread ** 2).

1. `loss_s` is 0 with some probability, and otherwise log-normal. That probability is learned separately for
   the substrates with products and for those without.
2. `spread` is the scatter between times that replicates do not show, as from preparing each time's sample.
3. The drift has a normal prior, as wide as the scatter of the injections' scales makes it.

All but the drift are summed over on a grid. Where every substrate is cut, the prior alone decides it.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import logsumexp, ndtr

_SPREADS = np.array([0.0, 0.02, 0.04, 0.07, 0.11, 0.17, 0.25, 0.4])
_UNCUT_SHARES = np.array([0.005, 0.1, 0.25, 0.45, 0.65, 0.85, 0.995])
_LOSS_EDGES = np.r_[0, np.geomspace(0.03, 30, 18)]
_LOSS_DENSITIES = np.array(
    [
        np.diff(ndtr(np.log(_LOSS_EDGES[1:] / median) / sd), prepend=0) / np.diff(_LOSS_EDGES)
        for median in (0.1, 0.25, 0.6, 1.5, 3.5, 7)
        for sd in (0.6, 1.3)
    ]
)
"""The log-normal laws that the losses may follow, each constant between the edges."""
_OUTLIERS = 0.002
"""The density of a change that is a mistake: one in fifty, spread over ten units."""
_STEPS, _MOST_SUBSTRATES = 161, 400
_BETWEEN_TIMES = 0.1
"""The sd of a log scale that all injections of one time share, as from pipetting."""


class Drift(NamedTuple):
    """In the log signal."""

    value: float = 0.0
    error: float = 0.0
    spread: float = 0.0


def estimate_drift(
    change: Float[np.ndarray, " substrate"],
    variance: Float[np.ndarray, " substrate"],
    has_products: Bool[np.ndarray, " substrate"],
    scale_variance: float,
) -> Drift:
    """`scale_variance` is that of the difference between the two times' mean log scales."""
    prior_sd = np.sqrt(scale_variance + 2 * _BETWEEN_TIMES**2)
    known = np.flatnonzero(np.isfinite(change))
    known = known[:: len(known) // _MOST_SUBSTRATES + 1]
    drifts = np.linspace(-4, 4, _STEPS) * prior_sd
    step = drifts[1] - drifts[0]
    log_posterior = np.zeros((len(_SPREADS), _STEPS)) - (drifts / prior_sd) ** 2 / 2
    for row, spread in zip(log_posterior, _SPREADS, strict=True):
        # The grid's step is added to the noise, so that a sharp peak cannot fall between two points.
        sd = np.sqrt(variance[known] + spread**2 + step**2 / 12)
        row += _log_evidence(change[known] - drifts[:, None], sd, has_products[known])
    weight = np.exp(log_posterior - logsumexp(log_posterior))
    value = weight.sum(axis=0) @ drifts
    error = np.sqrt(weight.sum(axis=0) @ (drifts - value) ** 2 + step**2 / 12)
    return Drift(float(value), float(error), float(np.sqrt(weight.sum(axis=1) @ _SPREADS**2)))


def _log_evidence(
    change: Float[np.ndarray, "drift substrate"], sd: np.ndarray, has_products: np.ndarray
) -> Float[np.ndarray, " drift"]:
    uncut = np.exp(-((change / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    between_edges = np.diff(ndtr((change + _LOSS_EDGES[:, None, None]) / sd), axis=0)
    cut = np.tensordot(_LOSS_DENSITIES, between_edges, 1).astype(np.float32)
    share = _UNCUT_SHARES[:, None, None, None].astype(np.float32)
    logs = np.log(share * uncut.astype(np.float32) + (1 - share) * cut + _OUTLIERS)
    by_kind = (logsumexp(logs[..., kind].sum(axis=-1), axis=0) for kind in (has_products, ~has_products))
    return np.asarray(logsumexp(sum(by_kind), axis=0))
