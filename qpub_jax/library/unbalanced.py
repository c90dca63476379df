"""Amounts of products that have no balance to fit, from how the library's fitted products respond."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from qpub_jax.digest.reference import gains
from qpub_jax.library.fits import DRAWS, Fit, latest
from qpub_jax.library.screen import Screen, Substrate
from qpub_jax.model.calibration import RELATIVE
from qpub_jax.model.prior import TYPICAL_SPREAD

_PRIOR_PRODUCTS = 3


class Response(NamedTuple):
    """The log of a product's amount over its signal. Amounts are fractions of one substrate at the start."""

    mean: float
    sd: float
    typical_start: float
    """The median starting signal of a substrate."""


def library_response(screen: Screen, fits: Mapping[int, Fit]) -> Response:
    """It assumes that all substrates were loaded in equal amounts. A few products that respond like a
    typical substrate are added, so that it exists without any fit."""
    starts = [start for each in screen.substrates for start in each.starts.values()]
    typical = float(np.median(starts) if starts else np.exp(np.nanmax(screen.tube.logs)))
    means, variances = [-np.log(typical)] * _PRIOR_PRODUCTS, [TYPICAL_SPREAD**2] * _PRIOR_PRODUCTS
    for number, fit in fits.items():
        substrate = screen.substrates[number]
        start = np.mean([substrate.starts[condition] for condition in substrate.fitted_in])
        means += np.log(fit.factors["median"] / start).tolist()
        variances += ((np.log(fit.factors["q95"] / fit.factors["q05"]) / (2 * ndtri(0.95))) ** 2).tolist()
    return Response(float(np.mean(means)), float(np.sqrt(np.var(means) + np.mean(variances))), typical)


def from_response(
    substrate: Substrate,
    conditions: Iterable[str],
    response: Response,
    screen: Screen,
    rng: np.random.Generator,
) -> Fit:
    """No product can exceed what its substrate may have lost. Every status is `prior`."""
    digest, settings = substrate.digest, screen.config.substrate
    assert digest
    kinetics = [kinetic for kinetic in digest.kinetics if kinetic.condition in conditions]
    last, ceiling = {}, np.full(len(digest.products), np.inf)
    for condition in dict.fromkeys(kinetic.condition for kinetic in kinetics):
        own = [(each.times, gains(each)) for each in kinetics if each.condition == condition]
        last[condition] = latest(own)
        rate, end = substrate.rates.get(condition), max(times[-1] for times, _ in own)
        # The loss of a substrate that seems to rise is still only known to within the noise.
        lost = max(1 - np.exp(-rate.q95 * end), screen.tube.noise.sds.min()) if rate else 1
        peak = np.nan_to_num(np.hstack([gained for _, gained in own])).max(axis=1)
        ceiling = np.minimum(ceiling, lost / np.maximum(peak, 1e-300))
    allowed = ndtr((np.log(ceiling) - response.mean) / response.sd).clip(1e-300)
    draws = np.exp(response.mean + response.sd * ndtri(allowed * rng.uniform(1e-9, 1, (DRAWS, len(ceiling)))))
    quantiles = dict(
        zip(("median", "q05", "q95"), np.quantile(draws, (0.5, 0.05, 0.95), axis=0), strict=True)
    )
    start = np.mean(list(substrate.starts.values()) or response.typical_start)
    factors = pd.DataFrame(
        {
            "sequence": digest.sequences,
            "type": [product.kind for product in digest.products],
            "positions": [product.positions for product in digest.products],
            **{name: start * own for name, own in quantiles.items()},
            "mean": start * draws.mean(axis=0),
            "sd": start * draws.std(axis=0),
            "status": "prior",
        }
    )
    amounts = []
    for kinetic in kinetics:
        median, *ends = (own[:, None] * gains(kinetic) * (settings.loaded or 1) for own in quantiles.values())
        table = {
            "sequence": np.repeat(digest.sequences, len(kinetic.times)),
            "condition": kinetic.condition,
            "replicate": kinetic.replicate,
            "time": np.tile(kinetic.times, len(digest.products)),
            "median": median.ravel(),
            "q05": np.minimum(*ends).ravel(),
            "q95": np.maximum(*ends).ravel(),
            "unit": amount_unit(screen),
            "status": "prior",
        }
        amounts.append(pd.DataFrame(table))
    return Fit(factors, pd.concat(amounts), {condition: draws * own for condition, own in last.items()})


def amount_unit(screen: Screen) -> str:
    settings = screen.config.substrate
    return (settings.unit or "as loaded") if settings.loaded else RELATIVE
