"""From a problem to the flow model's arrays."""

import numpy as np

from qpub_jax.model.flow.pooling import Pooled
from qpub_jax.model.flow.spans import lay_out
from qpub_jax.model.flow.target import Columns, FlowTarget, Known, Signals
from qpub_jax.model.prior import Measured
from qpub_jax.model.problem import Problem


def flow_target(problem: Problem, pooled: Pooled) -> FlowTarget:
    digest = problem.digest
    spans, origins = lay_out(digest)
    size, share = origins.bounds.shape[1], pooled.lost / pooled.lost.sum()
    length = np.array([len(sequence) for sequence in digest.sequences], float)
    cleaved = np.array([not product.spliced for product in digest.products], float)
    level = np.log(share @ np.exp(pooled.log_signal))
    log_closing = -np.log(np.exp(level) @ length / len(digest.substrate))
    signals = Signals(
        log_signal=_pad(pooled.log_signal + log_closing, size),
        variance=_pad(pooled.variance, size, 1),
        present=_pad(np.ones(len(length)), size),
        level=_pad(level + log_closing, size),
        cleaved=_pad(cleaved, size),
        length=_pad(length, size, 1),
        typical_level=np.median(level) + log_closing,
        log_closing=log_closing,
    )
    return FlowTarget(
        spans,
        origins,
        Columns(pooled.design, share, np.linalg.cholesky(pooled.lost_covariance + 1e-8 * np.eye(len(share)))),
        signals,
        _known(problem, signals),
    )


def _pad(values: np.ndarray, size: int, filler: float = 0) -> np.ndarray:
    """Along the last axis."""
    widths = [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])]
    return np.pad(values.astype(float), widths, constant_values=filler)


def _known(problem: Problem, signals: Signals) -> Known:
    prior, size, count = problem.prior, len(signals.present), len(problem.digest.products)
    measured = prior.density.measured or Measured(np.zeros(count), np.zeros(count), np.zeros((0, count)))
    given = ~prior.free | np.isfinite(prior.titrated)
    centre = np.where(prior.free, measured.centre, np.log(prior.fixed)) - signals.log_closing
    noise = 1 / np.sum(1 / signals.variance[:, :count], axis=0)
    variance = noise + prior.free / np.where(given & prior.free, measured.inverse_sd, 1) ** 2
    inverse_sd = np.where(given, variance**-0.5, measured.inverse_sd)
    held = np.exp(signals.level[:count]) * signals.length[:count]
    unanchored = problem.digest.substrate_source == "inferred" and not prior.anchored
    return Known(
        measured=Measured(_pad(centre, size), _pad(inverse_sd, size), _pad(measured.shared, size)),
        trust=_pad(given * noise / variance, size),
        fixed=_pad(prior.fixed, size),
        pooled=_pad(given | (measured.inverse_sd == 0), size),
        lower=_pad(np.where(prior.free, np.log(prior.lower) - signals.log_closing, -50), size),
        upper=_pad(np.where(prior.free, np.log(prior.upper) - signals.log_closing, 50), size),
        unit=np.array([centre[inverse_sd > 0].mean(), 1.0]) if prior.own_unit else np.zeros(2),
        gauge=_pad(unanchored * held / held.sum(), size),
    )
