"""Factors that were measured: as a value, by a product's titration, or with a spiked heavy standard."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from qpub_jax.config.reading import ProductSettings, SubstrateSettings
from qpub_jax.digest.data import Digest
from qpub_jax.digest.reference import starting_signals
from qpub_jax.digest.titration import fit_titration, titrated_factor
from qpub_jax.errors import InputError
from qpub_jax.model.calibration import calibrate

# The relative error of a signal that was measured once, and the least that repeats can claim.
_SINGLE_ERROR, _LEAST_ERROR = 0.2, 0.01


class Standards(NamedTuple):
    """NaN for a product without one."""

    value: Float[np.ndarray, " product"]
    error: Float[np.ndarray, " product"]
    absolute: bool = False
    """Some give a signal per amount, not a ratio to the substrate's."""
    slope: float | None = None
    """Where nothing else gives amounts, the signal per amount for which a factor of 1 stands."""


def standards(
    digest: Digest, substrate: SubstrateSettings, products: Mapping[str, ProductSettings]
) -> Standards:
    value, error, slope, slope_error = np.full((4, len(digest.products)), np.nan)
    for index, sequence in enumerate(digest.sequences):
        own, titration = products.get(sequence), digest.product_titrations.get(sequence)
        if titration and digest.titration:
            value[index], error[index] = titrated_factor(digest.titration, titration)
        elif titration:
            line = fit_titration(titration)
            slope[index], slope_error[index] = (
                line.slope,
                _error_of_slope(sequence, line.slope_error / line.slope),
            )
        elif own and own.spiked:
            slope[index], slope_error[index] = _spiked_slope(digest, index, own.spiked)
        elif own and own.value:
            value[index], error[index] = own.value, own.error
    if not (absolute := np.isfinite(slope)).any():
        return Standards(value, error)

    scale, starts = (
        calibrate(digest, substrate, digest.substrate_source != "inferred"),
        starting_signals(digest),
    )
    shares_unit = digest.substrate_source == "signal" and scale.absolute
    if not shares_unit and (np.isfinite(value).any() or any(own.fixed for own in products.values())):
        raise InputError(
            "Some products have a given factor, which is relative to the substrate, and others a standard, "
            "which is absolute. Only the substrate's signal with substrate.loaded relates the two. Give "
            "those, or keep one kind."
        )
    reference = scale.slope(starts.mean()) if scale.absolute else float(np.exp(np.nanmean(np.log(slope))))
    if shares_unit:
        slope_error = np.hypot(slope_error, _relative_error(starts))
    value = np.where(absolute, reference / slope, value)
    error = np.where(absolute, value * slope_error, error)
    return Standards(value, error, True, None if scale.absolute else reference)


def _error_of_slope(sequence: str, relative: float) -> float:
    if np.isnan(relative):
        raise InputError(f"products.{sequence}.titration has two amounts and no replicates. Add an amount.")
    return max(relative, _LEAST_ERROR)


def _spiked_slope(digest: Digest, index: int, amount: float) -> tuple[float, float]:
    """A heavy standard responds as its light form does."""
    heavy = np.concatenate([[], *(each.heavy[index] for each in digest.kinetics if each.heavy is not None)])
    if not (heavy := heavy[heavy > 0]).size:
        raise InputError(
            f"products.{digest.sequences[index]}.spiked is given, but its heavy form has no signal in the "
            "data that are fitted. Remove the key."
        )
    return float(heavy.mean() / amount), _relative_error(heavy)


def _relative_error(repeats: np.ndarray) -> float:
    """Of their mean."""
    if len(repeats) < 2:
        return _SINGLE_ERROR
    return max(float(repeats.std(ddof=1) / repeats.mean() / np.sqrt(len(repeats))), _LEAST_ERROR)
