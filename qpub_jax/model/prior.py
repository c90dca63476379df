"""What is believed of the conversion factors before the balance is seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from qpub_jax.config.inference import ModelSettings
from qpub_jax.config.reading import ProductSettings
from qpub_jax.digest.data import Digest
from qpub_jax.errors import InputError
from qpub_jax.model.standards import Standards

TYPICAL_SPREAD = 1.5
_SPREAD_WEIGHT = 10.0
_CENTRE_SPREAD = 2.0
_AMOUNT_SPREAD = 2.0
_AMOUNT_WEIGHT = 6.0
# The balance ties amounts together, so they count for far fewer independent values than there are products.
# In a large digest most products are too scarce to be tied, and the share rises.
_AMOUNT_SHARES, _TIED_PRODUCTS = (0.15, 0.7), 130
# Products that hide below the noise escape their equations, so the balance alone favours a few large amounts.
# A Dirichlet factor on the products' shares of the pool offsets that.
_EVENNESS, _EVENNESS_PER_PRODUCT = 2.0, 0.055
_SHARED_DIRECTIONS = 32

PerProduct = Float[np.ndarray, " product"]


class Pooling(NamedTuple):
    """Log-normal factors and log-normal amounts, each with its centre and spread integrated out."""

    member: Any
    centre: Any
    log_signal: Any

    def logdensity(self, log_factors: Float[Array, " product"]) -> Float[Array, ""]:
        count = self.member.sum()
        divisor = jnp.maximum(count, 1)
        offset = self.member * (log_factors - self.centre)
        scatter = _scatter(offset, count + (TYPICAL_SPREAD / _CENTRE_SPREAD) ** 2)
        amounts = self.member * (log_factors + self.log_signal)
        relative = self.member * jnp.exp(amounts - amounts.sum() / divisor)
        # The log of the arithmetic mean over the geometric mean.
        unevenness = jnp.log((relative.sum() + (count == 0)) / divisor)
        share = jnp.clip(1 - _TIED_PRODUCTS / divisor, *_AMOUNT_SHARES)
        return (
            _student(scatter, count, TYPICAL_SPREAD, _SPREAD_WEIGHT)
            + _student(share * _scatter(amounts, divisor), share * count, _AMOUNT_SPREAD, _AMOUNT_WEIGHT)
            - (_EVENNESS + _EVENNESS_PER_PRODUCT * count) * unevenness
        )


def _scatter(values: Array, count: Array) -> Array:
    return (values**2).sum() - values.sum() ** 2 / count


def _student(scatter: Array, count: Array, spread: float, weight: float) -> Array:
    return -(weight + count) / 2 * jnp.log1p(scatter / (weight * spread**2))


class Measured(NamedTuple):
    """A normal density of log factors, whose covariance is diagonal plus low rank."""

    centre: Any
    inverse_sd: Any
    shared: Any

    def logdensity(self, log_factors: Float[Array, " product"]) -> Float[Array, ""]:
        standard = (log_factors - self.centre) * self.inverse_sd
        return (((standard @ self.shared.T) ** 2).sum() - (standard**2).sum()) / 2


class PriorDensity(NamedTuple):
    """Absent parts are `None`, and cost nothing."""

    uniform: Any
    """1 where the factor itself is uniform, 0 where its logarithm is. `None` if every factor is."""
    pooling: Pooling | None
    measured: Measured | None

    def logdensity(self, log_factors: Float[Array, " product"]) -> Float[Array, ""]:
        """A density of the log factors, up to a constant."""
        total = (log_factors if self.uniform is None else self.uniform * log_factors).sum()
        for part in (self.pooling, self.measured):
            if part is not None:
                total += part.logdensity(log_factors)
        return total


@dataclass(frozen=True, eq=False)
class Earlier:
    """Draws of a finished run."""

    sequences: list[str]
    factors: Float[np.ndarray, "draw product"]


@dataclass(frozen=True, eq=False)
class Prior:
    """`fixed` and `titrated` are NaN where they do not apply."""

    lower: PerProduct
    upper: PerProduct
    fixed: PerProduct
    titrated: PerProduct
    density: PriorDensity
    own_unit: bool = False
    """Given factors have a unit that the substrate does not share, so its own factor is a parameter."""

    @property
    def free(self) -> np.ndarray:
        return np.isnan(self.fixed)

    @property
    def anchored(self) -> bool:
        """Whether given values set the unit of the factors."""
        return not self.free.all() or self.density.measured is not None

    def normal_guess(self) -> tuple[PerProduct, PerProduct]:
        """The centre and sd of a normal that resembles each log factor's prior. A fixed one has sd 0."""
        low, high = np.log(self.lower), np.log(self.upper)
        centre, sd = (low + high) / 2, (high - low) / np.sqrt(12)
        if pooling := self.density.pooling:
            centre, sd = np.full_like(low, pooling.centre), np.minimum(sd, TYPICAL_SPREAD)
        if measured := self.density.measured:
            known = measured.inverse_sd > 0
            own = 1 - np.sum(measured.shared**2, axis=0)
            centre = np.where(known, measured.centre, centre)
            sd = np.where(known, 1 / np.maximum(measured.inverse_sd * np.sqrt(own.clip(0)), 1 / sd), sd)
        margin = np.minimum(sd, (high - low) / 4) / 10
        centre = centre.clip(low + margin, high - margin)
        return np.where(self.free, centre, np.log(self.fixed)), np.where(self.free, sd, 0)

    def of_free(self) -> "Prior":
        free, (uniform, pooling, measured) = self.free, self.density
        density = PriorDensity(
            None if uniform is None else uniform[free],
            pooling and Pooling(pooling.member[free], pooling.centre, pooling.log_signal[free]),
            measured and Measured(*(field[..., free] for field in measured)),
        )
        return Prior(
            self.lower[free], self.upper[free], self.fixed[free], self.titrated[free], density, self.own_unit
        )


def build_prior(
    digest: Digest,
    settings: ModelSettings,
    products: Mapping[str, ProductSettings],
    standards: Standards,
    typical: tuple[float, PerProduct],
    bound_scale: float = 1.0,
    earlier: Earlier | None = None,
) -> Prior:
    """`typical` is the one factor that would close the overall balance, and each product's mean signal."""
    count = len(digest.products)
    lower, upper = np.full(count, settings.lower * bound_scale), np.full(count, settings.upper * bound_scale)
    fixed, titrated, error = np.full(count, np.nan), standards.value, standards.error
    for index, sequence in enumerate(digest.sequences):
        own = products.get(sequence, _NOTHING_KNOWN)
        lower[index], upper[index] = own.lower or lower[index], own.upper or upper[index]
        fixed[index] = own.fixed or np.nan
        _check_bounds(sequence, lower[index], upper[index], titrated[index])
    if not np.isnan(fixed).any():
        raise InputError("Every product has a fixed factor, so nothing is left to infer. Free at least one.")

    measured, inherited = _measured(digest.sequences, titrated, error, earlier)
    anchored = measured is not None or np.isfinite(fixed).any()
    own_unit = (
        standards.slope is not None
        if standards.absolute
        else anchored and digest.substrate_source != "signal"
    )
    uniform: np.ndarray | None = np.zeros(count)
    pooling = None
    if settings.chosen_prior == "uniform":
        uniform = None if measured is None else (measured.inverse_sd == 0).astype(float)
    elif settings.chosen_prior == "hierarchical":
        factor, signal = typical
        given = np.log(np.fmax(fixed, titrated))
        unit_is_given = own_unit and np.isfinite(given).any()
        centre = np.nanmean(given) if unit_is_given else np.log(factor)
        log_signal = np.log(np.maximum(signal, signal[signal > 0].min() / 2))
        pooling = Pooling((~inherited).astype(float), np.float64(centre), log_signal - log_signal.mean())
    return Prior(lower, upper, fixed, titrated, PriorDensity(uniform, pooling, measured), bool(own_unit))


_NOTHING_KNOWN = ProductSettings()


def _check_bounds(sequence: str, lower: float, upper: float, titrated: float) -> None:
    if lower >= upper:
        raise InputError(
            f"products.{sequence}: the lower bound {lower:g} is not below the upper bound {upper:g}. "
            "Set both for this product."
        )
    if titrated < lower or titrated > upper:
        raise InputError(
            f"products.{sequence}: the measured factor {titrated:g} lies outside the bounds {lower:g} to "
            f"{upper:g}. Widen model.lower and model.upper."
        )


def _measured(
    sequences: list[str], titrated: PerProduct, error: PerProduct, earlier: Earlier | None
) -> tuple[Measured | None, np.ndarray]:
    """Also returns which products take their prior from the earlier run. A titration overrules that run."""
    centre = np.nan_to_num(np.log(titrated))
    inverse_sd = np.nan_to_num(np.log1p((error / titrated) ** 2) ** -0.5)
    shared, inherited = np.zeros((0, len(sequences))), np.zeros(len(sequences), bool)
    if earlier is not None:
        column = {sequence: index for index, sequence in enumerate(earlier.sequences)}
        inherited = np.array([sequence in column for sequence in sequences]) & np.isnan(titrated)
        if not inherited.any():
            raise InputError("model.prior_run has no product in common with this digest. Check its folder.")
        draws = np.log(earlier.factors[:, [column[s] for s in np.array(sequences)[inherited]]])
        centre[inherited], inverse_sd[inherited], directions = _low_rank_normal(draws)
        shared = np.zeros((len(directions), len(sequences)))
        shared[:, inherited] = directions
    return (Measured(centre, inverse_sd, shared) if inverse_sd.any() else None), inherited


def _low_rank_normal(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Keeps the errors that products share, such as their common scale, from counting as independent."""
    centre, sd = draws.mean(axis=0), np.maximum(draws.std(axis=0), 1e-6)
    _, singular, directions = np.linalg.svd((draws - centre) / sd / np.sqrt(len(draws)), full_matrices=False)
    loadings = (singular[:, None] * directions)[singular > 1][:_SHARED_DIRECTIONS]
    own = np.sqrt(np.maximum(1 - np.sum(loadings**2, axis=0), 0.02))
    _, singular, directions = np.linalg.svd(loadings / own, full_matrices=False)
    return centre, 1 / (sd * own), directions * (singular / np.sqrt(1 + singular**2))[:, None]
