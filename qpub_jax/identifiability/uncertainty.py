"""How uncertain the log factors will be, by a measure that noise in the signals cannot fool."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int
from scipy import linalg

from qpub_jax.identifiability.noisy_balance import Fit, NoisyBalance
from qpub_jax.identifiability.rough_fit import Belief
from qpub_jax.model.uncertainty import MOST_PRODUCTS, Uncertainty

_GAUGE_SPREAD = 1e-3


@dataclass(frozen=True, eq=False)
class Evidence:
    """What noisy data say of the factors in `index`: a root of their curvature, whatever the prior."""

    index: Int[np.ndarray, " assessed"]
    rows: Float[np.ndarray, "direction assessed"]


def evidence(balance: NoisyBalance, prior: Belief, fit: Fit, free: np.ndarray) -> Evidence:
    """Of the `MOST_PRODUCTS` most abundant free products. The amounts of the others count as noise."""
    ranked = np.flatnonzero(free)[np.argsort(-(fit.factors * balance.signal)[free], kind="stable")]
    index, others = np.sort(ranked[:MOST_PRODUCTS]), ranked[MOST_PRODUCTS:]
    factors = _in_substrate_units(balance, fit)
    variance = factors[:, None] ** 2 * balance.variance
    variance[others] += (prior.sd * factors)[others, None] ** 2 * balance.smooth[others] ** 2
    rows = _informative_rows(balance, factors, balance.whiteners(variance, fit.floor, cautious=True), index)
    return Evidence(index, rows / factors[index])


def noisy_uncertainty(balance: NoisyBalance, data: Evidence, prior: Belief, fit: Fit) -> Uncertainty:
    index, amounts = data.index, (fit.factors * balance.signal)[data.index]
    rows = data.rows * _in_substrate_units(balance, fit)[index]
    sd, common = prior.sd[index], prior.common[index]
    if not (balance.own_unit or balance.measured.any()):
        pool = balance.residues[index] * amounts
        rows = np.vstack([rows, pool / pool.sum() / _GAUGE_SPREAD])
    root = np.column_stack([rows * sd, rows @ common])
    gram = root @ root.T
    cross = root[:, :-1] * sd + np.outer(root[:, -1], common)
    learned = linalg.solve_triangular(np.linalg.cholesky(gram + np.eye(len(gram))), cross, lower=True)
    covariance = np.outer(common, common) - learned.T @ learned
    covariance.flat[:: len(index) + 1] += sd**2
    undecided = np.diag(covariance) > sd**2 / 2
    # The scale that all factors share can be informed while each of them is still undecided.
    informed = min(int(np.sum(np.linalg.eigvalsh(gram) > 1)), len(index) - int(undecided.any()))
    return Uncertainty(index, fit.factors[index], amounts, covariance, undecided, informed)


def _in_substrate_units(balance: NoisyBalance, fit: Fit) -> Float[np.ndarray, " product"]:
    return fit.factors / (balance.unit(fit.factors) if balance.own_unit else 1)


def _informative_rows(
    balance: NoisyBalance, factors: np.ndarray, whiteners: np.ndarray, index: np.ndarray
) -> Float[np.ndarray, "direction assessed"]:
    """A root of the curvature in the log factors, without what noise alone would have given.

    Noise adds a known diagonal to the curvature. Scaled by it, a direction without information has an
    eigenvalue of about 1, and by chance up to the Marchenko-Pastur edge. Only the excess e over that edge
    counts, and it carries the information e² / (e + 1), as in a regression with errors in its variables.
    """
    sites, (columns, count, _) = balance.sites[index], whiteners.shape
    amounts, variance = (
        (factors[:, None] * balance.raw)[index],
        (factors[:, None] ** 2 * balance.variance)[index],
    )
    design, share = np.empty((columns * count, len(index))), np.zeros(len(index))
    for column, whitener in enumerate(whiteners):
        white = (sites @ whitener.T).T
        design[column * count : (column + 1) * count] = white * amounts[:, column]
        share += variance[:, column] * np.sum(white**2, axis=0)
    root = np.sqrt(np.where(share > 0, share, 1))
    design /= root

    edge = (1 + np.sqrt(max(len(index) / count, 1) / columns)) ** 2
    tall = len(design) >= len(index)
    values, vectors = np.linalg.eigh(design.T @ design if tall else design @ design.T)
    values, vectors = values[values > edge], vectors[:, values > edge].T
    if not tall:
        vectors = vectors @ design / np.sqrt(values)[:, None]
    excess = values - edge
    return (excess / np.sqrt(excess + 1))[:, None] * vectors * root
