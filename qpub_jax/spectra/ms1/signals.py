"""From fitted envelopes to signals, each with an error and a status."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from jaxtyping import Float

from qpub_jax.spectra.envelopes.noise import Noise
from qpub_jax.spectra.envelopes.o18 import Ratio
from qpub_jax.spectra.envelopes.unmixing import Clusters, Unmixed, unmix

Status = Literal["measured", "overlapped", "uncertain", "sum", "absent", "not_covered"]
Z95 = 1.645
_DETECTED = 2.5
"""A signal must be this many errors above zero. Under a listed neighbour, one suffices for a doubtful one."""
_MATTERS = 0.02
"""A neighbour matters if it adds this share to the ion's peaks."""


@dataclass(frozen=True, eq=False)
class Chromatogram:
    times: Float[np.ndarray, " point"]
    observed: Float[np.ndarray, " point"]
    """The ion's tallest peak, scaled to the whole envelope."""
    unmixed: Float[np.ndarray, " point"]
    bounds: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Reading:
    """What is known of an ion before its envelope is fitted."""

    ions: tuple[int, ...]
    """More than one if they can only be measured as a sum."""
    neighbours: tuple[int, ...]
    mz: Float[np.ndarray, " channel"]
    scale: float
    """The signal of a unit amount in the fit."""
    least: float
    """The signal that could have gone unseen."""
    confirmed: bool = True
    """False if there is no peak, or too little of one to tell from a foreign ion."""
    retention_time: float = np.nan
    mass_error: float = np.nan
    relative_error: float = 0.0
    """What the fit of the envelope cannot know of: the spray, the peak's ends, and the choice of the peak."""
    doubts: tuple[str, ...] = ()
    chromatogram: Chromatogram | None = None


@dataclass(frozen=True, eq=False)
class Extract:
    """Ions of one run, ready to be fitted."""

    readings: Sequence[Reading]
    clusters: Clusters
    profile: bool = False


@dataclass(frozen=True, eq=False)
class FittedEnvelope:
    mz: Float[np.ndarray, " channel"]
    heights: Float[np.ndarray, "4 channel"]
    """Observed, and the fit's three parts: the ion, listed neighbours and unidentified ones."""
    profile: bool


@dataclass(frozen=True, eq=False)
class Signal:
    status: Status
    signal: float = np.nan
    error: float = np.nan
    upper_limit: float = np.nan
    retention_time: float = np.nan
    mass_error: float = np.nan
    group: tuple[int, ...] = ()
    """The ions whose sum this is."""
    neighbours: tuple[int, ...] = ()
    correlation: float = np.nan
    """Of its error with that of the first neighbour."""
    notes: tuple[str, ...] = ()
    forms: tuple[Float[np.ndarray, " form"], Float[np.ndarray, "form form"]] | None = None
    """The amounts of its labelled forms, and their covariance."""
    ratio: Ratio | None = None
    envelope: FittedEnvelope | None = None
    chromatogram: Chromatogram | None = None


def conclude(extract: Extract, noise: Noise) -> Iterator[tuple[int, Signal]]:
    """Each ion's signal."""
    clusters, forms = extract.clusters, extract.clusters.forms
    fit = unmix(clusters, noise)
    heights = np.stack([clusters.observed, fit.own, fit.listed, fit.unidentified], axis=1).astype(np.float32)
    design = clusters.parts.sum(axis=3)
    own = design[:, :forms].sum(axis=1)
    norm = np.maximum(np.abs((fit.own * own).sum(axis=1)), 1e-100)
    foreign = np.abs(fit.unidentified * own).sum(axis=1) / norm
    added = (design[:, forms:] * own[:, None]).sum(axis=2) * fit.amounts[:, forms:]
    added = added.reshape(len(own), -1, forms).sum(axis=2) / norm[:, None] if added.size else added
    for row, reading in enumerate(extract.readings):
        envelope = FittedEnvelope(reading.mz, heights[row, :, : len(reading.mz)], extract.profile)
        signal = _signal(reading, fit, row, forms, added[row], foreign[row])
        signal = replace(signal, envelope=envelope, chromatogram=reading.chromatogram)
        for ion in reading.ions:
            yield ion, signal


def _signal(
    reading: Reading,
    fit: Unmixed,
    row: int,
    forms: int,
    added: Float[np.ndarray, " neighbour"],
    foreign: float,
) -> Signal:
    """`added` and `foreign` are what listed and unidentified ions add to its peaks, over its own part."""
    amounts, covariance = fit.amounts[row], fit.covariance[row]
    variance = max(float(covariance[:forms, :forms].sum()), 1e-100)
    signal, error = float(amounts[:forms].sum()) * reading.scale, variance**0.5 * reading.scale
    order = [k for k in np.argsort(-added) if added[k] > _MATTERS]
    neighbours, correlation = tuple(reading.neighbours[k] for k in order), np.nan
    if order:
        theirs = slice(forms * (order[0] + 1), forms * (order[0] + 2))
        correlation = covariance[:forms, theirs].sum() / np.sqrt(variance * covariance[theirs, theirs].sum())
    notes = ["an unidentified ion overlaps it"] * bool(foreign > _MATTERS)
    if not reading.confirmed or signal < (1 if neighbours else _DETECTED) * error:
        limit = max(max(signal, 0) * (1 + Z95 * reading.relative_error) + Z95 * error, reading.least)
        notes *= bool(limit > 2 * reading.least)
        return Signal(
            "absent",
            0.0,
            limit / Z95,
            limit,
            reading.retention_time,
            neighbours=neighbours,
            notes=tuple(notes),
        )
    doubts, relative_error = list(reading.doubts), reading.relative_error
    if signal < _DETECTED * error:
        doubts.append("beside its neighbour it is not clearly above zero")
    if foreign > 0.1:
        doubts.append("it rests on a guess at that ion's envelope")
    if fit.distortion[row] > 0.1 or fit.misfit[row] > 3:
        doubts.append("its envelope differs from theory, so another ion may be part of it")
        relative_error = np.hypot(relative_error, fit.distortion[row])
    status: Status = "uncertain" if doubts else "overlapped" if neighbours or notes else "measured"
    if len(reading.ions) > 1:
        status = "sum"
        notes.append(f"the sum of {len(reading.ions)} peptides that cannot be told apart")
    return Signal(
        status,
        signal,
        float(np.hypot(error, relative_error * signal)),
        retention_time=reading.retention_time,
        mass_error=reading.mass_error,
        group=reading.ions if status == "sum" else (),
        neighbours=neighbours,
        correlation=float(correlation),
        notes=(*notes, *doubts),
        forms=(amounts[:forms], covariance[:forms, :forms]) if forms > 1 else None,
    )
