"""How uncertain the log factors will be, with and without noise in the signals."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import linalg

from qpub_jax.identifiability.noisy_balance import Fit, NoisyBalance
from qpub_jax.identifiability.rough_fit import Belief
from qpub_jax.identifiability.spectrum import Solution, Spectrum

MOST_PRODUCTS = 2500
_COMMON_SPREAD = 2.0
_GAUGE_SPREAD = 1e-3
_ABOVE_ROUNDING = 100
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A normal approximation of the posterior of the log factors, for the products in `index`."""

    index: Int[np.ndarray, " assessed"]
    factors: Float[np.ndarray, " assessed"]
    amounts: Float[np.ndarray, " assessed"]
    """Means over samples and times."""
    covariance: Float[np.ndarray, "assessed assessed"]
    undecided: Bool[np.ndarray, " assessed"]
    informed: int

    @property
    def sd(self) -> Float[np.ndarray, " assessed"]:
        return np.sqrt(np.diag(self.covariance).clip(0))


def noisy_uncertainty(balance: NoisyBalance, prior: Belief, fit: Fit, free: np.ndarray) -> Uncertainty:
    """Of the `MOST_PRODUCTS` most abundant free products. The amounts of the others count as noise."""
    amounts = fit.factors * balance.signal
    ranked = np.flatnonzero(free)[np.argsort(-amounts[free], kind="stable")]
    index, others = np.sort(ranked[:MOST_PRODUCTS]), ranked[MOST_PRODUCTS:]
    factors = fit.factors / (balance.unit(fit.factors) if balance.own_unit else 1)
    variance = factors[:, None] ** 2 * balance.variance
    variance[others] += (prior.sd * factors)[others, None] ** 2 * balance.smooth[others] ** 2
    rows = _informative_rows(balance, factors, balance.whiteners(variance, fit.floor), index)

    sd, common = prior.sd[index], _COMMON_SPREAD * ~prior.given[index]
    if not (balance.own_unit or balance.measured.any()):
        pool = (balance.residues * amounts)[index]
        rows = np.vstack([rows, pool / pool.sum() / _GAUGE_SPREAD])
    root = np.column_stack([rows * sd, rows @ common])
    gram = root @ root.T
    cross = root[:, :-1] * sd + np.outer(root[:, -1], common)
    learned = linalg.solve_triangular(np.linalg.cholesky(gram + np.eye(len(gram))), cross, lower=True)
    covariance = np.outer(common, common) - learned.T @ learned
    covariance.flat[:: len(index) + 1] += sd**2
    if balance.measured.any() and free.all() and not prior.given.any():
        covariance += balance.start_error**2
    informed = int(np.sum(np.linalg.eigvalsh(gram) > 1))
    undecided = np.diag(covariance) > sd**2 / 2
    return Uncertainty(index, fit.factors[index], amounts[index], covariance, undecided, informed)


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
    design, share = np.empty((columns, count, len(index))), np.zeros(len(index))
    for column, whitener in enumerate(whiteners):
        white = (sites @ whitener.T).T
        design[column] = white * amounts[:, column]
        share += variance[:, column] * np.sum(white**2, axis=0)
    root = np.sqrt(np.where(share > 0, share, 1))
    design = design.reshape(-1, len(index))
    design /= root

    edge = (1 + np.sqrt(max(len(index) / count, 1) / columns)) ** 2
    tall = len(design) >= len(index)
    values, vectors = linalg.eigh(design.T @ design if tall else design @ design.T, driver="evd")
    values, vectors = values[values > edge], vectors[:, values > edge].T
    if not tall:
        vectors = vectors @ design / np.sqrt(values)[:, None]
    excess = values - edge
    return (excess / np.sqrt(excess + 1))[:, None] * vectors * root


def exact_uncertainty(
    found: Spectrum, solution: Solution, signal: np.ndarray, prior: Belief, fit: Fit, free: np.ndarray
) -> Uncertainty:
    """Without noise the prior is all that limits the null space, and everything else is known."""
    index, rank = np.flatnonzero(free), found.rank
    decided, null, singular = found.directions[:rank], found.directions[rank:].T, found.singular[:rank]
    guess = fit.factors[index] * found.norms
    scaled = guess + (solution.projected[:rank] / singular - decided @ guess) @ decided
    # Rounding leaks into the null vectors most where a product depends on the weakest directions.
    leak = solution.rounding * found.singular[0] * np.linalg.norm(decided / singular[:, None], axis=0)
    moves = np.linalg.norm(null, axis=1) > np.minimum(_ABOVE_ROUNDING * leak, _NEGLIGIBLE + leak)
    scaled = np.where(moves, np.maximum(scaled, guess / 3), np.where(scaled > 0, scaled, guess))

    sd, given = prior.sd[index], prior.given[index]
    basis = linalg.qr(null * (moves / (scaled * sd))[:, None], mode="economic")[0] * moves[:, None]
    root = sd[:, None] * basis
    if given.any() and rank < len(index):
        basis = basis @ linalg.null_space(basis[given], _NEGLIGIBLE)
    factors, undecided = scaled / found.norms, np.linalg.norm(basis, axis=1) > _NEGLIGIBLE
    return Uncertainty(index, factors, factors * signal[index], root @ root.T, undecided, rank)
