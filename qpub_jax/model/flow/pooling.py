"""The kinetics, pooled into the few columns that the flow model fits.

A sum of balanced digests balances, so pooling assumes nothing. It gives up only the kinetics within a column.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import erfcx

from qpub_jax.digest.data import Digest
from qpub_jax.model.flow.spans import band_shape
from qpub_jax.model.kinetics.denoising import Denoised

EXPONENT_SCATTER = 0.1
"""The sd, between peptides, of the power with which a signal follows its amount."""
# A gradient's cost follows the spans times the columns. Beyond this many, a condition's times are pooled.
_AFFORDABLE, _FEWEST_COLUMNS, _MOST_COLUMNS = 40_000, 3, 8
# One gel for several conditions gives their mean, from which each may differ by this much, relatively.
_SHARED_GEL = 0.2
_LEAST_LOST = 0.01
# Ion suppression changes as a digest goes on, and alike in all replicates, so their scatter cannot show it.
_SUPPRESSION = 0.05


class Pooled(NamedTuple):
    members: Bool[np.ndarray, "measured column"]
    """Which of `Denoised`'s columns each one holds."""
    design: Float[np.ndarray, "column contrast"]
    """Orthogonal, with a mean square of 1. The first contrast is the mean."""
    lost: Float[np.ndarray, " column"]
    """Summed over the members."""
    lost_covariance: Float[np.ndarray, "column column"]
    """Of its logarithm."""
    log_signal: Float[np.ndarray, "column product"]
    """The signal gained per substrate lost. Times the factor it is the yield."""
    variance: Float[np.ndarray, "column product"]


def pool(digest: Digest, data: Denoised) -> Pooled:
    condition = np.array([data.samples[sample].condition for sample in data.sample])
    members, design = _columns(condition, data.times, math.prod(band_shape(digest)))
    lost = np.maximum(data.lost @ members, _LEAST_LOST * members.sum(axis=0))
    gained, variance = positive_part(data.gained @ members, gain_variance(data) @ members)
    log_signal = np.log(gained / lost).T
    nonlinear = EXPONENT_SCATTER * (log_signal - np.median(log_signal, axis=0))
    variance = np.log1p(variance / gained**2).T + nonlinear**2 + _SUPPRESSION**2

    covariance = members.T @ _lost_covariance(digest, data, condition) @ members / np.outer(lost, lost)
    # Where the loss is unknown, its guess is good to a factor of e.
    shrink = np.minimum(np.diag(covariance) ** -0.5, 1)
    return Pooled(members, design, lost, covariance * np.outer(shrink, shrink), log_signal, variance)


def gain_variance(data: Denoised) -> Float[np.ndarray, "product measured"]:
    """A signal that was not seen may lie anywhere below the weakest ones that were."""
    limit = np.quantile(data.raw_gained[data.raw_gained > 0], 0.01)
    return data.variance + (data.raw_gained <= 0) * (limit / 2) ** 2


def positive_part(mean: np.ndarray, variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of a normal estimate, once it is known that the true value is positive."""
    sd = np.sqrt(variance).clip(1e-9 * np.abs(mean))
    standard = np.maximum(mean / sd, -30)
    hazard = np.sqrt(2 / np.pi) / erfcx(-np.minimum(standard, 30) / np.sqrt(2))
    return sd * (standard + hazard), sd**2 * (1 - hazard * (standard + hazard))


def _columns(condition: np.ndarray, times: np.ndarray, spans: int) -> tuple[np.ndarray, np.ndarray]:
    """A column for each condition's early and late times, as far as they can be afforded."""
    most = int(np.clip(_AFFORDABLE // spans, _FEWEST_COLUMNS, _MOST_COLUMNS))
    names = list(dict.fromkeys(condition))
    group = np.array([names.index(name) for name in condition]) * min(most, len(names)) // len(names)
    late = np.zeros(len(times), int)
    for name in names if 2 * len(names) <= most else ():
        own = condition == name
        late[own] = times[own] > (np.median(np.unique(times[own])))
    labels, column = np.unique(np.column_stack([group, late]), axis=0, return_inverse=True)
    # The mean, the conditions, the time, and then what those leave.
    candidates = [np.ones(len(labels)), *(labels[:, 0] == np.unique(group)[1:, None]), labels[:, 1]]
    basis = np.zeros((0, len(labels)))
    for candidate in (*candidates, *np.eye(len(labels))):
        rest = candidate - basis.T @ (basis @ candidate)
        if np.linalg.norm(rest) > 1e-6:
            basis = np.vstack([basis, rest / np.linalg.norm(rest)])
    return column[:, None] == np.arange(len(labels)), basis.T * np.sqrt(len(labels))


def _lost_covariance(digest: Digest, data: Denoised, condition: np.ndarray) -> np.ndarray:
    lost = np.maximum(data.lost, _LEAST_LOST)
    injection = np.diag((data.noise.injection * lost) ** 2)
    if digest.substrate_source == "signal":
        # All columns of a sample are divided by one starting signal, the products' as well.
        shared = data.start_error[data.sample] * (data.sample == np.arange(len(data.samples))[:, None])
        return np.diag(data.lost_variance) + shared.T @ shared
    same_condition = condition[:, None] == condition
    same_gel = (data.times[:, None] == data.times) & (data.lost[:, None] == data.lost)
    gel = np.sqrt(data.lost_variance)
    one_for_all = (same_gel & ~same_condition).any()
    apart = one_for_all * _SHARED_GEL**2 * np.outer(lost, lost) * same_condition
    return np.outer(gel, gel) * same_gel + injection + apart
