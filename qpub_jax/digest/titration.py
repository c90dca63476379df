"""The straight line from amount to signal."""

import math
from dataclasses import dataclass

import numpy as np

from qpub_jax.digest.data import Titration
from qpub_jax.errors import InputError

_BEND = 0.1
_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class TitrationFit:
    intercept: float
    slope: float
    slope_error: float
    bends: bool
    """A parabola fits significantly better, and its slope changes by over a tenth across the range."""
    largest_amount: float
    centre: float
    """The mean amount, where the line is best known."""
    centre_error: float
    """The standard error of the line's signal at `centre`."""

    def relative_error(self, amount: float) -> float:
        """The standard error of the line at this amount, over its signal above the intercept."""
        error = math.hypot(self.centre_error, self.slope_error * (amount - self.centre))
        return error / abs(self.slope * amount) if amount else math.inf


def fit_titration(titration: Titration) -> TitrationFit:
    """Least squares through the replicate means. Errors are NaN for two amounts without replicates."""
    measured = np.isfinite(titration.signals).any(axis=1)
    amounts, signals = titration.amounts[measured], titration.signals[measured]
    if len(np.unique(amounts)) < 2:
        raise InputError("A titration needs signals at two or more different amounts.")
    means = np.nanmean(signals, axis=1)
    centred = amounts - amounts.mean()
    slope = float(centred @ means / (centred @ centred))
    if not slope > 0:
        raise InputError("The titration's signal does not rise with the amount. Put the amounts in column 1.")
    residuals = means - means.mean() - slope * centred
    scatter = (
        math.sqrt(residuals @ residuals / (len(means) - 2)) if len(means) > 2 else _error_of_means(signals)
    )
    return TitrationFit(
        intercept=float(means.mean() - slope * amounts.mean()),
        slope=slope,
        slope_error=scatter / math.sqrt(centred @ centred),
        bends=_bends(centred, residuals / slope),
        largest_amount=float(amounts.max()),
        centre=float(amounts.mean()),
        centre_error=scatter / math.sqrt(len(means)),
    )


def titrated_factor(substrate: Titration, product: Titration) -> tuple[float, float]:
    """A product's conversion factor, the ratio of the two slopes, and its standard error."""
    reference, own = fit_titration(substrate), fit_titration(product)
    value = reference.slope / own.slope
    relative = math.hypot(reference.slope_error / reference.slope, own.slope_error / own.slope)
    if math.isnan(relative):
        raise InputError(
            "A titration with two amounts and no replicates has no error. Add an amount, or give the "
            "product's value and error."
        )
    # Exact lines, as simulations give, must not leave a prior of no width.
    return value, value * max(relative, 1e-6)


def _error_of_means(signals: np.ndarray) -> float:
    counts = np.isfinite(signals).sum(axis=1)
    if (freedom := (counts - 1).sum()) == 0:
        return math.nan
    pooled = np.nansum((signals - np.nanmean(signals, axis=1, keepdims=True)) ** 2) / freedom
    return math.sqrt(pooled * np.mean(1 / counts))


def _bends(centred: np.ndarray, residuals: np.ndarray) -> bool:
    """`residuals` are those of the line, in units of amount."""
    if len(np.unique(centred)) < 4:
        return False
    square = centred**2 - np.mean(centred**2) - centred * np.sum(centred**3) / np.sum(centred**2)
    curvature = square @ residuals / (square @ square)
    if abs(2 * curvature * np.ptp(centred)) < _BEND:
        return False
    freedom = len(centred) - 3
    error = math.sqrt(np.sum((residuals - curvature * square) ** 2) / freedom / (square @ square))
    return _two_sided_p(abs(curvature), error, freedom) < _SIGNIFICANCE


def _two_sided_p(estimate: float, error: float, freedom: int) -> float:
    """Student's t tail. With t = sqrt(freedom) * tan(angle), the density is cos(angle) ** (freedom - 1).

    Importing SciPy for this would take longer than reading a digest.
    """
    angles = np.linspace(0, math.pi / 2, 2001)
    density = np.cos(angles) ** (freedom - 1)
    return float(density[angles > math.atan2(estimate, error * math.sqrt(freedom))].sum() / density.sum())
