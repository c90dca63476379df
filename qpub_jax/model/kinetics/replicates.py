"""Technical replicates, brought to one scale. They measure the same amounts, so their scatter is noise."""

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from jaxtyping import Float

from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.reference import substrate_signals

_PRODUCTS_FOR_SCALE = 8


@dataclass(frozen=True, eq=False)
class Sample:
    """One digestion. Species 0 is the substrate."""

    condition: str
    kinetics: list[int]
    times: Float[np.ndarray, " time"]
    signals: Float[np.ndarray, "replicate species time"]
    """Divided by `scale`."""
    scale: Float[np.ndarray, "replicate time"]
    """How strong each injection was beside the others of its time."""
    scale_variance: float
    """The variance of a log scale that the signals' own noise would cause."""
    errors: Float[np.ndarray, "replicate species time"] | None = None
    """The signals' own standard errors, NaN where their source gives none."""

    @cached_property
    def distinct(self) -> Float[np.ndarray, "measurement species time"]:
        """A table that was given twice is one measurement."""
        return without_copies(self.signals)

    def mean(self) -> Float[np.ndarray, "species time"]:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return np.nanmean(self.distinct, axis=0)


def without_copies(tables: Float[np.ndarray, "table species time"]) -> np.ndarray:
    """Only the products are compared."""
    return np.array(list({table[1:].tobytes(): table for table in tables}.values()))


def samples(digest: Digest) -> list[Sample]:
    members: dict[tuple[str, str], list[int]] = {}
    for index, kinetic in enumerate(digest.kinetics):
        members.setdefault((kinetic.condition, kinetic.sample), []).append(index)
    substrates, found = substrate_signals(digest), []
    for (condition, _), indices in members.items():
        times = np.unique(np.concatenate([digest.kinetics[index].times for index in indices]))
        signals = np.full((len(indices), len(digest.products) + 1, len(times)), np.nan)
        errors = signals.copy()
        for table, own, index in zip(signals, errors, indices, strict=True):
            kinetic = digest.kinetics[index]
            columns = np.searchsorted(times, kinetic.times)
            table[:, columns] = np.vstack([substrates[index], kinetic.signals])
            own[:, columns] = _own_errors(kinetic)
        scale, variance = _injection_scale(signals[:, 1:])
        first = 0 if digest.substrate_source == "signal" else 1
        signals[:, first:] /= scale[:, None]
        given = errors / scale[:, None] if np.isfinite(errors).any() else None
        found.append(Sample(condition, indices, times, signals, scale, variance, given))
    return found


def _own_errors(kinetic: Kinetic) -> Float[np.ndarray, "species time"]:
    """An upper limit is two standard errors above the 0 that stands for the signal."""
    errors = np.full((len(kinetic.signals) + 1, len(kinetic.times)), np.nan)
    if kinetic.substrate_errors is not None:
        errors[0] = kinetic.substrate_errors
    if kinetic.errors is not None:
        errors[1:] = kinetic.errors
    if kinetic.limits is not None:
        errors[1:] = np.fmax(errors[1:], kinetic.limits / 2)
    return errors


def injection_variance(found: list[Sample]) -> float | None:
    """The variance of the log scale from one injection to the next. `None` without technical replicates."""
    scatter = []
    for sample in found:
        logs, count = np.log(sample.scale[:, 1:]), len(sample.kinetics)
        if count > 1 and logs.shape[1] > 1 and logs.any():
            scatter.append(logs.var(axis=1, ddof=1).mean() * count / (count - 1) - sample.scale_variance)
    return max(float(np.mean(scatter)), 0.0) if scatter else None


def _injection_scale(products: Float[np.ndarray, "replicate product time"]) -> tuple[np.ndarray, float]:
    count = len(products)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        logs = np.log(np.where(products > 0, products, np.nan))
        shared = np.isfinite(logs).sum(axis=0) > 1
        ratios = np.where(shared, logs - np.nanmean(logs, axis=0), np.nan)
        support = np.isfinite(ratios).sum(axis=1)
        offsets = np.where(support >= _PRODUCTS_FOR_SCALE, np.nanmedian(ratios, axis=1), np.nan)
        # At the start the products are background, which says nothing of the injection.
        offsets[:, 0] = np.nan
        if count < 2 or not np.isfinite(offsets).any():
            return np.ones_like(offsets), 0.0
        sd = 1.48 * np.nanmedian(np.abs(ratios - offsets[:, None]))
        offsets = np.where(np.isnan(offsets), np.nan_to_num(np.nanmean(offsets, axis=1))[:, None], offsets)
    return np.exp(offsets), float(np.pi / 2 * sd**2 * count / (count - 1) / support.max(axis=0)[1:].mean())
