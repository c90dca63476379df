"""The signals of a whole library, with the scales and the noise that its injections share."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.data import Digest, Kinetic

_MAD_TO_SD = 1.4826
_FEWEST_PEPTIDES, _PER_BIN, _BINS = 5, 40, 8
_LEAST_SD = 0.01
ASSUMED_SD = 0.15
"""Of a log signal and of a log scale, where no replicates show them."""


class Injection(NamedTuple):
    condition: str
    sample: str
    replicate: str
    time: float


class NoiseLaw(NamedTuple):
    """The sd of a log signal, interpolated between levels of the log signal."""

    levels: Float[np.ndarray, " bin"]
    sds: Float[np.ndarray, " bin"]
    is_measured: bool

    def sd(self, log_signal: np.ndarray) -> np.ndarray:
        return np.interp(np.nan_to_num(log_signal), self.levels, self.sds)


class Means(NamedTuple):
    """One condition's log signals, averaged over its replicates. NaN where none has a signal."""

    times: Float[np.ndarray, " time"]
    injections: Int[np.ndarray, " time"]
    found: Int[np.ndarray, "peptide time"]
    mean: Float[np.ndarray, "peptide time"]
    variance: Float[np.ndarray, "peptide time"]


@dataclass(frozen=True, eq=False)
class Tube:
    injections: list[Injection]
    logs: Float[np.ndarray, "peptide injection"]
    """NaN where a peptide was not quantified."""
    first_rows: Int[np.ndarray, " substrate"]
    """Each substrate's own row. Its products follow it."""

    @classmethod
    def of(cls, digests: Sequence[Digest]) -> "Tube":
        columns: dict[Injection, int] = {}
        for kinetic in (kinetic for digest in digests for kinetic in digest.kinetics):
            for injection in injections_of(kinetic):
                columns.setdefault(injection, len(columns))
        edges = np.cumsum([0, *(len(digest.products) + 1 for digest in digests)])
        signals = np.full((edges[-1], len(columns)), np.nan)
        for digest, start, end in zip(digests, edges, edges[1:], strict=False):
            for kinetic in digest.kinetics:
                own = [columns[injection] for injection in injections_of(kinetic)]
                signals[start:end, own] = np.vstack([kinetic.substrate, kinetic.signals])
        # An injection without any signal failed, and is no sign that the substrates are gone.
        worked = (signals > 0).sum(axis=0) > 0
        injections = [injection for injection, column in columns.items() if worked[column]]
        return cls(injections, np.log(np.where(signals > 0, signals, np.nan))[:, worked], edges[:-1])

    @cached_property
    def groups(self) -> dict[str, dict[float, list[int]]]:
        """The injections by condition and time, the times in order."""
        groups: dict[str, dict[float, list[int]]] = {each.condition: {} for each in self.injections}
        for column, injection in sorted(enumerate(self.injections), key=lambda pair: pair[1].time):
            groups[injection.condition].setdefault(injection.time, []).append(column)
        return groups

    @cached_property
    def replicated(self) -> list[list[int]]:
        return [columns for by_time in self.groups.values() for columns in by_time.values() if columns[1:]]

    @cached_property
    def log_scales(self) -> Float[np.ndarray, " injection"]:
        """Each injection beside the others of its condition and time, by median polish."""
        scales = np.zeros(len(self.injections))
        for columns in self.replicated:
            logs = self.logs[:, columns]
            logs = logs[np.isfinite(logs).sum(axis=1) > 1]
            enough = np.isfinite(logs).sum(axis=0) >= _FEWEST_PEPTIDES
            own = np.zeros(len(columns))
            for _ in range(10 * enough.any()):
                residuals = logs - own - np.nanmean(logs - own, axis=1, keepdims=True)
                own[enough] += np.nanmedian(residuals[:, enough], axis=0)
            scales[columns] = own - own.mean()
        return scales

    @cached_property
    def scale_sd(self) -> float:
        """Of one injection's log scale. The assumed value counts as two observations."""
        freedom = sum(len(columns) - 1 for columns in self.replicated)
        return float(np.sqrt((self.log_scales @ self.log_scales + 2 * ASSUMED_SD**2) / (freedom + 2)))

    @cached_property
    def noise(self) -> NoiseLaw:
        """From the scatter of all peptides between replicates, in bins of their level."""
        levels, residuals = [np.zeros(0)], [np.zeros(0)]
        for columns in self.replicated:
            logs = self.logs[:, columns] - self.log_scales[columns]
            logs = logs[np.isfinite(logs).sum(axis=1) > 1]
            seen = np.isfinite(logs)
            count, mean = seen.sum(axis=1, keepdims=True), np.nansum(logs, axis=1, keepdims=True)
            levels.append(np.broadcast_to(mean / count, logs.shape)[seen])
            residuals.append(((logs - mean / count) * np.sqrt(count / (count - 1)))[seen])
        level, residual = np.concatenate(levels), np.concatenate(residuals)
        if len(level) < _PER_BIN / 2:
            return NoiseLaw(np.zeros(1), np.full(1, ASSUMED_SD), is_measured=False)
        bins = np.array_split(np.argsort(level), np.clip(len(level) // _PER_BIN, 1, _BINS))
        sds = [max(_MAD_TO_SD * np.median(np.abs(residual[own])), _LEAST_SD) for own in bins]
        return NoiseLaw(np.array([np.median(level[own]) for own in bins]), np.array(sds), is_measured=True)

    @cached_property
    def log_limit(self) -> float:
        """Below this level, that of the weakest twentieth, a peptide may well go undetected."""
        return float(np.nanquantile(self.logs, 0.05))

    def means(self, condition: str) -> Means:
        """A peptide that scatters more than the law says has its own variance."""
        by_time = self.groups[condition]
        parts = [self.logs[:, columns] - self.log_scales[columns] for columns in by_time.values()]
        found = np.column_stack([np.isfinite(part).sum(axis=1) for part in parts])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            mean = np.column_stack([np.nanmean(part, axis=1) for part in parts])
            own = np.column_stack([np.nanvar(part, axis=1, ddof=1) for part in parts])
        variance = np.fmax(self.noise.sd(mean) ** 2, own) / np.maximum(found, 1)
        return Means(
            np.array(list(by_time)), np.array([part.shape[1] for part in parts]), found, mean, variance
        )


def injections_of(kinetic: Kinetic) -> list[Injection]:
    return [
        Injection(kinetic.condition, kinetic.sample, kinetic.replicate, t) for t in kinetic.times.tolist()
    ]
