"""Centres and whitens a linear model's posterior by Newton's method, which needs no compilation."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qpub_jax.config.inference import ModelSettings
from qpub_jax.errors import InputError
from qpub_jax.model.bounds import SoftBounds
from qpub_jax.model.prior import Prior
from qpub_jax.model.published.regression import Regression, regress
from qpub_jax.model.published.steps import Steps
from qpub_jax.model.published.target import LinearTarget, Reduced

# With the substrate at about 100, residuals below this are the rounding of float64, not information.
_ROUNDING = 3e-13
_PATH_END = 1e-7
_PINNED_WIDTH = 1e-3
_SOFTNESS = 0.6
_DENSE_PRODUCTS = 1500
_SMALLEST_PHI = 1e-3


class Centre(NamedTuple):
    factors: np.ndarray
    sigma: float
    prior_precision: np.ndarray
    exact: bool
    """Whether factors within the bounds fit exactly."""


def free_regression(steps: Steps, prior: Prior) -> Regression:
    """Fixed factors move to the right-hand side."""
    if steps.observations < 2:
        raise InputError(
            "Missing signals spoil every equation of the balance. Use model.likelihood=propagated, which "
            "bridges gaps."
        )
    design, target = steps.design()
    if prior.density.measured is not None and not target.any() and prior.free.all():
        raise InputError(
            "Without the substrate's signal, only the propagated likelihood can take its scale from measured "
            "factors. Use it, or give a factor as `fixed`."
        )
    return regress(design[:, prior.free], target - design[:, ~prior.free] @ prior.fixed[~prior.free])


def find_centre(fit: Regression, prior: Prior, observations: float, settings: ModelSettings) -> Centre:
    prior, rank = prior.of_free(), fit.rank
    if fit.exact:
        # Every decided direction is enforced alike, so that the weakest is met as closely as the strongest.
        matrix, target = fit.directions[:rank] * fit.norms, fit.projected[:rank] / fit.singular[:rank]
        near = _interior_point(matrix, target, 0.0, fit, prior, observations, (0.0, np.inf))
        solution = near.factors + (target - matrix @ near.factors) @ fit.directions[:rank] / fit.norms
        if ((prior.lower < solution) & (solution < prior.upper)).all():
            sigma = max(np.sqrt(fit.rss / max(observations - rank, 1)), settings.sigma_lower, _ROUNDING)
            return Centre(solution, sigma, near.prior_precision, exact=True)
    bounds = settings.sigma_lower, settings.sigma_upper
    return _interior_point(*fit.reduced(), fit.rss, fit, prior, observations, bounds)


def _interior_point(
    matrix: np.ndarray,
    target: np.ndarray,
    rss: float,
    fit: Regression,
    prior: Prior,
    observations: float,
    sigma_bounds: tuple[float, float],
) -> Centre:
    """Sigma is lowered step by step, until the misfit or the precision of the arithmetic stops it."""
    gram, (guess, spread) = matrix.T @ matrix, prior.normal_guess()
    spread = np.where(prior.density.uniform is None or prior.density.uniform > 0, np.inf, spread)
    scale = max(float(np.linalg.norm(target)), 1e-30) / np.sqrt(observations)

    def misfit(factors: np.ndarray) -> float:
        return float(np.sqrt((np.sum((matrix @ factors - target) ** 2) + rss) / observations))

    margin = (prior.upper - prior.lower) / 100
    factors = fit.size / fit.norms / len(guess)
    factors = factors.clip(prior.lower + np.minimum(margin, prior.lower), prior.upper - margin)
    sigma, floor = max(scale, misfit(factors)), max(sigma_bounds[0], _PATH_END * scale)
    for _ in range(200):
        slope, precision = _barrier(factors, prior, guess, spread)
        gradient = matrix.T @ (matrix @ factors - target) / sigma**2 + slope
        step = -_solve(gram / sigma**2 + np.diag(precision), gradient)
        room = np.where(step < 0, factors - prior.lower, prior.upper - factors)
        length = min(1.0, 0.8 / max(np.max(np.abs(step) / room), 1e-30))
        if (room < 1e-12 * factors).any():
            break
        factors = factors + length * step
        wanted = max(min(misfit(factors), sigma_bounds[1]), floor)
        if length > 0.3:
            if abs(np.log(wanted / sigma)) < 0.02 and -gradient @ step < 0.1 + 1e-3 * len(step):
                break
            sigma = max(wanted, sigma / 5)
    return Centre(factors, sigma, _barrier(factors, prior, guess, spread)[1], exact=False)


def linear_target(
    steps: Steps, fit: Regression, centre: Centre, prior: Prior, settings: ModelSettings
) -> LinearTarget:
    """An exact fit has no asymmetry to learn, so it is always sampled as `gaussian`."""
    asymmetric = settings.likelihood == "asymmetric" and not centre.exact
    own, observations = prior.of_free(), steps.observations
    width = 1 / np.sqrt(2 * observations)
    lowest = max(settings.sigma_lower, min(_ROUNDING, settings.sigma_upper / 2))
    low, high = np.log([lowest, settings.sigma_upper])
    edge = min(width / 2, (high - low) / 4)
    # Each row: the start, the bounds, and the expected width.
    nuisance = [(np.clip(np.log(centre.sigma), low + edge, high - edge), low, high, width)]
    if asymmetric:
        nuisance.append((0.9, _SMALLEST_PHI, 1.0, 0.05))
    start, lower, upper, widths = np.array(nuisance).T

    softness = _SOFTNESS * np.minimum(centre.sigma / fit.norms, (own.upper - own.lower) / 4)
    bounds = SoftBounds(np.r_[own.lower, lower], np.r_[own.upper, upper], np.r_[softness, widths / 2])
    anchor, slope = bounds.release(np.r_[centre.factors, start])
    count = len(centre.factors)
    matrix, target = fit.reduced()
    misfit: Reduced | Steps = Reduced(matrix, matrix @ anchor[:count] - target, np.float64(fit.rss))
    pinned = None
    if centre.exact:
        basis, pinned, sampled = _exact_basis(fit, centre)
        rows = matrix[sampled[: fit.rank]]
        misfit = Reduced(rows, rows @ (anchor[:count] - centre.factors), np.float64(fit.rss))
        observations -= np.sum(~sampled)
    elif count > _DENSE_PRODUCTS:
        basis, misfit = ((fit.norms / centre.sigma) ** 2 + centre.prior_precision) ** -0.5, steps
    else:
        basis = _inverse_root(matrix.T @ matrix / centre.sigma**2 + np.diag(centre.prior_precision))
    basis = linalg.block_diag(basis, np.diag(widths)) if basis.ndim == 2 else np.r_[basis, widths]
    return LinearTarget(
        anchor=anchor,
        basis=(basis.T * slope).T,
        bounds=bounds,
        prior=own.density,
        misfit=steps if asymmetric else misfit,
        observations=np.float64(observations),
        free=np.flatnonzero(prior.free).astype(np.int32),
        fixed=np.nan_to_num(prior.fixed),
        normalised=np.float64(settings.normalised) if asymmetric else None,
        pinned=None if pinned is None else np.pad(pinned, ((0, 1), (0, 0))),
    )


def _barrier(
    factors: np.ndarray, prior: Prior, guess: np.ndarray, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The slope and curvature of a stand-in for the prior that keeps the centre off the bounds."""
    below, above = 1 / (factors - prior.lower), 1 / (prior.upper - factors)
    push = np.where(np.isinf(spread), 1.0, 0.1)
    slope = push * (above - below) + (np.log(factors) - guess) / (spread**2 * factors)
    pull = np.maximum(1, 1 + guess - np.log(factors)) / (spread * factors) ** 2
    return slope, push * (above**2 + below**2) + pull


def _exact_basis(fit: Regression, centre: Centre) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
    """The sampled directions, whitened; the pinned ones; and which singular vectors are sampled."""
    vectors, precision = fit.directions.T / fit.norms[:, None], (fit.singular / centre.sigma) ** 2
    loose = np.abs(vectors / centre.factors[:, None]).max(axis=0) ** 2 > _PINNED_WIDTH**2 * precision
    if not loose.any():
        curvature = np.diag(precision) + vectors.T @ (centre.prior_precision[:, None] * vectors)
        return vectors @ _inverse_root(curvature), None, ~loose
    within = vectors[:, loose]
    curvature = np.diag(precision[loose]) + within.T @ (centre.prior_precision[:, None] * within)
    return within @ _inverse_root(curvature), vectors[:, ~loose] / np.sqrt(precision[~loose]), loose


def _solve(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    unit = np.diag(matrix) ** -0.5
    scaled = matrix * unit * unit[:, None] + 1e-14 * np.eye(len(unit))
    return unit * np.linalg.solve(scaled, unit * vector)


def _inverse_root(precision: np.ndarray) -> np.ndarray:
    """Symmetric after scaling, so that each whitened coordinate stays close to one parameter."""
    unit = np.diag(precision) ** -0.5
    values, vectors = np.linalg.eigh(precision * unit * unit[:, None])
    return unit[:, None] * (vectors * np.maximum(values, 1e-15) ** -0.5) @ vectors.T
