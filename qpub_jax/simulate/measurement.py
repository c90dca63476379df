"""What the instrument makes of true signals."""

import numpy as np
from jaxtyping import Float

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.digest.data import Titration

SIGNAL_PER_PMOL = 1e10
"""The response of a peptide whose conversion factor is 1."""
OUTLIER_FOLDS = (3, 10)
TITRATION_LEVELS = (0, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
TITRATION_REPLICATES = 3


def measure(
    true: Float[np.ndarray, "kinetic species time"], settings: SimulationSettings, rng: np.random.Generator
) -> Float[np.ndarray, "kinetic species time"]:
    """Noisy signals of the substrate (the first species) and the products."""
    signals = _noisy(true, np.median(true[true > 0]), settings, rng)
    products = signals[:, 1:]
    low, high = np.log(OUTLIER_FOLDS)
    folds = np.exp(rng.uniform(low, high, products.shape) * rng.choice([-1, 1], products.shape))
    products *= np.where(rng.random(products.shape) < settings.outliers, folds, 1)
    products[products < settings.detection_limit * settings.loaded * SIGNAL_PER_PMOL] = 0
    products[rng.random(products.shape) < settings.missing] = np.nan
    return signals


def titrate(
    true: Float[np.ndarray, "kinetic species time"], settings: SimulationSettings, rng: np.random.Generator
) -> Titration:
    """A dilution series of the substrate, under the same law of noise as the digest's `true` signals."""
    amounts = settings.loaded * np.array(TITRATION_LEVELS)
    series = np.tile(amounts * SIGNAL_PER_PMOL, (TITRATION_REPLICATES, 1, 1))
    return Titration(amounts, _noisy(series, np.median(true[true > 0]), settings, rng)[:, 0].T, "pmol")


def _noisy(
    true: Float[np.ndarray, "kinetic species time"],
    typical: float,
    settings: SimulationSettings,
    rng: np.random.Generator,
) -> Float[np.ndarray, "kinetic species time"]:
    variation = settings.noise * np.where(true > 0, true / typical, 1) ** (settings.noise_exponent - 1)
    injection = _unit_mean(np.full_like(true[:, :1], settings.injection_noise), rng)
    floor = settings.noise_floor * settings.loaded * SIGNAL_PER_PMOL * rng.standard_normal(true.shape)
    return np.maximum(true * injection * _unit_mean(variation, rng) + floor, 0)


def _unit_mean(variation: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Log-normal multipliers with mean 1 and these coefficients of variation."""
    variance = np.log1p(variation**2)
    return np.exp(np.sqrt(variance) * rng.standard_normal(variation.shape) - variance / 2)
