"""Factors that are good enough to linearise about, found in milliseconds by reweighted least squares."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import optimize

from qpub_jax.identifiability.noisy_balance import Fit, NoisyBalance
from qpub_jax.model.prior import TYPICAL_SPREAD, Prior

# How far a strong signal is put down to a small factor, not to a large amount.
SIMILAR_FACTORS, SIMILAR_AMOUNTS = 0.2, 1.0
_COMMON_SPREAD, _TOTAL_SPREAD = 2.0, 0.1
_FIRST_FLOOR = 0.05
_ROUNDS, _ITERATIONS = 4, 40
_REACH = 4


class Belief(NamedTuple):
    """A normal prior of the log factors: the given one, but never wider than factors typically spread."""

    centre: Float[np.ndarray, " product"]
    sd: Float[np.ndarray, " product"]
    given: Bool[np.ndarray, " product"]
    """Fixed, titrated, or known from an earlier run or from narrow bounds."""

    @property
    def common(self) -> Float[np.ndarray, " product"]:
        """The sd of a shift that all products share, the typical factor being unknown itself."""
        return _COMMON_SPREAD * ~self.given


def belief(balance: NoisyBalance, prior: Prior, signal_slope: float) -> Belief:
    centre, sd = prior.normal_guess()
    given, signal = sd < TYPICAL_SPREAD, balance.signal
    log_signal = np.log(np.maximum(signal, 1e-6 * signal.max() or 1))
    typical = -signal_slope * (log_signal - log_signal.mean())
    if balance.own_unit and given.any():
        typical += np.mean((centre - typical)[given])
    else:
        typical -= np.log(balance.unit(np.exp(typical)))
    typical = typical.clip(np.log(prior.lower), np.log(prior.upper))
    return Belief(np.where(given, centre, typical), np.minimum(sd, TYPICAL_SPREAD), given)


def rough_fit(balance: NoisyBalance, prior: Belief) -> Fit:
    """Where given factors set the unit, a first fit without them finds it."""
    if not (balance.own_unit and prior.given.any()):
        return _reweighted(balance, prior)
    centre = prior.centre - np.log(balance.unit(np.exp(prior.centre)))
    unaided = _reweighted(
        balance, Belief(centre, np.full_like(centre, TYPICAL_SPREAD), np.zeros_like(prior.given))
    )
    weights = prior.given * (unaided.factors * balance.signal + 1e-300)
    log_unit = np.average(prior.centre - np.log(unaided.factors), weights=weights)
    fit = _reweighted(balance, prior._replace(centre=np.where(prior.given, prior.centre - log_unit, centre)))
    return Fit(fit.factors * np.exp(log_unit), fit.floor)


def _reweighted(balance: NoisyBalance, prior: Belief) -> Fit:
    logs, floor, squares = prior.centre, _FIRST_FLOOR, balance.scale**2
    for _ in range(_ROUNDS):
        whiteners = balance.whiteners(np.exp(2 * logs)[:, None] * balance.variance, floor)
        precisions = whiteners.transpose(0, 2, 1) @ whiteners
        logs = _descend(balance, precisions, prior, logs)
        # The fixed point of the floor's marginal likelihood.
        pull = _apply(precisions, balance.imbalance(np.exp(logs)[:, None] * balance.raw))
        ratio = squares @ np.sum(pull**2, axis=1) / (squares @ np.trace(precisions, 0, 1, 2))
        floor = float(np.clip(floor * ratio**0.5, balance.lowest_floor, 1))
    return Fit(np.exp(logs), floor)


def _descend(balance: NoisyBalance, precisions: np.ndarray, prior: Belief, start: np.ndarray) -> np.ndarray:
    """The overall balance is held too: at fixed weights, shrinking every factor would shrink the misfit."""
    inverse_variance = np.divide(1, prior.sd**2, out=np.zeros_like(start), where=prior.sd > 0)
    leverage = balance.sites.power(2) @ np.diagonal(precisions, axis1=1, axis2=2).T
    curvature = np.exp(2 * start) * np.sum(leverage * balance.smooth**2, axis=1)
    step = prior.sd / np.sqrt(1 + prior.sd**2 * curvature)
    pool = balance.residues * balance.signal / max(abs(balance.lost.mean()), 1e-6) + 1e-300
    low, high = start - _REACH * prior.sd, start + _REACH * prior.sd

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        free = start + step * position
        logs = free.clip(low, high)
        factors, offset = np.exp(logs), free - prior.centre
        amounts, total = factors[:, None] * balance.smooth, pool @ factors
        imbalance = balance.imbalance(amounts)
        pull, excess = _apply(precisions, imbalance), np.log(total) / _TOTAL_SPREAD
        slope = np.sum(amounts * (balance.sites @ pull.T), axis=1)
        slope += excess / _TOTAL_SPREAD * pool * factors / total
        value = np.sum(imbalance * pull) + excess**2 + inverse_variance @ offset**2
        return value / 2, step * (slope * (logs == free) + inverse_variance * offset)

    options = {"maxiter": _ITERATIONS, "ftol": 1e-4}
    found = optimize.minimize(objective, np.zeros_like(start), jac=True, method="L-BFGS-B", options=options)
    return (start + step * found.x).clip(low, high)


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
