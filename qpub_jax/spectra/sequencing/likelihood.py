"""The default score: how much likelier a spectrum is if it holds a sequence's ions than if it is noise.

Ion k is seen with probability p_k, at its m/z plus a mass error, and with a normal log rank. A small network
gives p_k and the mean log rank from the residues around the bond, the charge and where the basic residues
are. Both also depend on the primary ions seen at the bonds nearby. All other peaks are noise, so

    score = sum_k log(1 - p_k) + sum_peaks log(1 + sum_{k nearest to the peak} p_k / (1 - p_k) * ratio_k)

where ratio_k is the density of the peak as ion k over its density as noise. A peak counts once, however
many ions it could be. The ions of a real spectrum are not independent, so the sum is multiplied by a
sharpness below 1 that calibrates the softmax over rival sequences. bench/fit_fragments.py fits all of it.

Some spectra are nothing like those of the fit. So the likelihood is a mixture with a plain model, which has
only y and b ions, each seen half of the time.
"""

import json
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from qpub_jax.spectra.sequencing.accuracy import FragmentError, student
from qpub_jax.spectra.sequencing.ions import (
    CHARGES,
    ION_TYPES,
    PRIMARY,
    Array,
    ion_mz,
    look_up,
    running_sum,
    shifted,
)
from qpub_jax.spectra.sequencing.residues import KIND_MASSES, KINDS, Sequences
from qpub_jax.spectra.sequencing.scans import ISOTOPE_CLASSES, MAX_MZ, MAX_PEAKS, Scan, isotope_classes

NEIGHBOURS = (-1, 0, 1, 2, 3)
"""The residues that the network sees, counted from the one before the bond."""
NEAR_BONDS = (-1, 0, 1, 2, 3)
_RANK_SPREAD = 0.75
"""The standard deviation of an ion's log rank around its prediction."""
_ADAPTATION = 0.15
"""The prior standard deviation of the change of an output weight between runs."""
_PLAIN_ODDS, _LOG_PLAIN = 1.0, float(np.log(0.02))
"""The odds of a y or b ion in the plain model, and the log prior of that model."""
_CELLS_PER_MZ = 16
_GROUPS = np.array([[kind in group for kind in KINDS] for group in ("R", "K", "H", "STED", "NQ", "P", "ms")])


class Weights(NamedTuple):
    residues: Array
    """By neighbour, kind and hidden unit."""
    context: Array
    output: Array
    """From the hidden units, the primary ions nearby and 1, to each type's log odds and mean log rank."""
    isotopes: Array
    """The log preference of each type for each isotope class."""
    noise: Array
    """With accurate masses, light ions match by chance more often, since few formulas are light. This is
    the correction to the log density of noise: a constant, and a slope in log m/z."""
    sharpness: Array
    """For an ion trap, and for accurate masses."""


@cache
def shipped_weights() -> Weights:
    return parse_weights((files("qpub_jax.spectra.sequencing") / "weights.json").read_text(encoding="utf-8"))


def parse_weights(text: str) -> Weights:
    stored = json.loads(text)
    return Weights(*(np.array(stored[name], np.float32) for name in Weights._fields))


class Peaks(NamedTuple):
    """A scan as arrays of fixed size."""

    mz: Array
    """Calibrated, and padded with a huge value."""
    precision: Array
    log_rank: Array
    noise: Array
    """The density of noise per unit of m/z and of log rank."""
    isotope_class: Array
    class_shares: Array
    first_in_cell: Array
    """The nearest peak to the start of each short stretch of m/z."""
    count: Array
    charge: Array
    accurate: Array


def peaks_of(scan: Scan, error: FragmentError) -> Peaks:
    def padded(values: np.ndarray, fill: float, dtype: type = np.float32) -> np.ndarray:
        whole: np.ndarray = np.full(MAX_PEAKS + 2, fill, dtype)
        whole[: len(values)] = values
        return whole

    mz = error.corrected(scan.mz)
    sd, cells = error.sd(mz), int(MAX_MZ * _CELLS_PER_MZ)
    classes = isotope_classes(scan, sd)
    borders = np.minimum(np.ceil((mz[1:] + mz[:-1]) / 2 * _CELLS_PER_MZ).astype(int), cells)
    return Peaks(
        padded(mz, 1e5),
        padded(1 / sd, 1),
        padded(scan.log_rank, 0),
        padded(scan.density * np.exp(scan.log_rank) * error.crowding(mz), 1),
        padded(classes, 0, np.int32),
        ((np.bincount(classes, minlength=ISOTOPE_CLASSES) + 0.1) / (len(mz) + 0.4)).astype(np.float32),
        np.repeat(np.arange(len(mz), dtype=np.uint8), np.diff(borders, prepend=0, append=cells)),
        np.int32(len(mz)),
        np.int32(scan.charge),
        np.int32(error.accurate),
    )


class Ions(NamedTuple):
    """By sequence, bond and type."""

    mz: Array
    possible: Array
    peak: Array
    log_odds: Array
    mean_log_rank: Array
    ratio: Array
    """The density of the nearest peak as this ion, over its density as noise."""
    plain_ratio: Array
    """The same for singly charged y and b ions, if little is known of their heights."""
    inputs: Array
    """Of the output layer, by sequence and bond."""


def match_ions(weights: Weights, peaks: Peaks, sequences: Sequences) -> Ions:
    xp = sequences.masses.__array_namespace__()
    mz = ion_mz(sequences)
    # Nothing is known of ions below the first peak: the scan may have started there.
    possible = (mz > peaks.mz[0] - 1) & (mz < MAX_MZ) & (xp.asarray(CHARGES) <= peaks.charge)
    peak = look_up(peaks.first_in_cell, (mz * _CELLS_PER_MZ).astype(xp.int32)).astype(xp.int32)
    peak = peak + (mz > look_up((peaks.mz + shifted(peaks.mz, 1)) / 2, peak))
    columns = xp.stack([peaks.mz, peaks.precision, peaks.log_rank, peaks.precision / peaks.noise], axis=-1)
    found, precision, log_rank, height = xp.moveaxis(look_up(columns, peak), -1, 0)
    closeness = xp.where(possible, student((found - mz) * precision) * height, 0)

    odds = 0.2 * closeness[..., :PRIMARY]
    seen = odds / (1 + odds)
    seen = xp.concatenate([seen, seen * (1 - log_rank[..., :PRIMARY] / 4)], axis=-1)
    hidden = _context(peaks, sequences) @ weights.context
    for table, offset in zip(weights.residues, NEIGHBOURS, strict=True):
        hidden = hidden + look_up(table, shifted(sequences.kinds, offset))
    nearby = [shifted(seen, offset, axis=-2) for offset in NEAR_BONDS]
    inputs = xp.concatenate([xp.maximum(hidden, 0), *nearby, xp.ones_like(seen[..., :1])], axis=-1)
    outputs = inputs @ (weights.output * allowed_inputs(hidden.shape[-1]))
    log_odds, mean = outputs[..., : len(ION_TYPES)], outputs[..., len(ION_TYPES) :]

    preference = xp.exp(weights.isotopes)
    preference = preference / ((preference @ peaks.class_shares) * _RANK_SPREAD * 2.5066)[:, None]
    ratio = closeness * xp.exp(-0.5 * ((log_rank - mean) / _RANK_SPREAD) ** 2)
    by_peak = look_up(preference.T, peaks.isotope_class).ravel()
    ratio = ratio * look_up(by_peak, peak * len(ION_TYPES) + xp.arange(len(ION_TYPES)))
    plain = closeness[..., :2] * xp.exp(-0.5 * ((log_rank[..., :2] - 2.5) / 1.3) ** 2) / (1.3 * 2.5066)
    return Ions(mz, possible, peak, log_odds, mean, ratio, plain, inputs)


@cache
def allowed_inputs(hidden: int) -> np.ndarray:
    """By the chain rule, a primary ion may depend only on those before it."""
    bond, ion = np.repeat(NEAR_BONDS, 2 * PRIMARY), np.tile(np.arange(PRIMARY), 2 * len(NEAR_BONDS))
    target = np.tile(np.arange(len(ION_TYPES)), 2)
    nearby = (target >= PRIMARY) | (bond < 0)[:, None] | ((bond == 0)[:, None] & (ion[:, None] < target))
    return np.vstack([np.ones((hidden, len(target))), nearby, np.ones(len(target))]).astype(np.float32)


def _context(peaks: Peaks, sequences: Sequences) -> Array:
    masses, kinds = sequences
    xp = masses.__array_namespace__()
    groups = look_up(_GROUPS.T.astype(np.float32), kinds)
    before = running_sum(xp.swapaxes(groups, -1, -2)).swapaxes(-1, -2)
    total = before[..., -1:, :]
    prefix, length = running_sum(masses), (kinds > 0).sum(axis=-1, keepdims=True)
    left = xp.arange(1, kinds.shape[-1] + 1)
    mobile_protons = peaks.charge - total[..., 0] - 0.5 * (total[..., 1] + total[..., 2])
    blocked = xp.abs(masses[..., :1] - xp.asarray(KIND_MASSES, xp.float32)[kinds[..., :1]]) > 0.5
    columns = [
        *(side == count for side in (left, length - left) for count in (1, 2, 3)),
        left / xp.maximum(length, 1) - 0.5,
        xp.minimum(prefix / 1000, 2) - 0.7,
        xp.minimum((prefix[..., -1:] - prefix) / 1000, 2) - 0.7,
        xp.clip(peaks.charge, 1, 4) / 2 - 1,
        xp.clip(mobile_protons, -1, 2) / 2,
        xp.log(xp.maximum(peaks.count, 15) / 100),
        blocked,
        blocked & (left == 1),
        xp.ones(()),
    ]
    others = xp.stack(
        [xp.broadcast_to(column, kinds.shape).astype(xp.float32) for column in columns], axis=-1
    )
    return xp.concatenate([xp.minimum(before, 2) / 2, xp.minimum(total - before, 2) / 2, others], axis=-1)


def score(weights: Weights, peaks: Peaks, sequences: Sequences) -> Array:
    """Of each row of `sequences`. It takes JAX arrays."""
    xp = sequences.masses.__array_namespace__()
    ions = match_ions(weights, peaks, sequences)
    odds = xp.exp(xp.minimum(ions.log_odds, 8))
    rows = xp.arange(len(odds))[:, None, None]
    correction = weights.noise[0] + weights.noise[1] * xp.log(peaks.mz.clip(max=1500) / 500)

    def log_ratio(odds: Array, ratio: Array) -> Array:
        """From the first types, as many as `ratio` has."""
        peak, possible = (part[..., : ratio.shape[-1]] for part in (ions.peak, ions.possible))
        by_peak = xp.zeros((len(rows), len(peaks.mz)), ratio.dtype).at[rows, peak].add(odds * ratio)
        seen = xp.log(1 + by_peak * xp.exp(-peaks.accurate * correction)).sum(axis=-1)
        return weights.sharpness[peaks.accurate] * (seen - (possible * xp.log(1 + odds)).sum(axis=(1, 2)))

    return xp.logaddexp(log_ratio(odds, ions.ratio), log_ratio(_PLAIN_ODDS, ions.plain_ratio) + _LOG_PLAIN)


def adapt(weights: Weights, peaks: Sequence[Peaks], sequences: Sequence[Sequences]) -> Weights:
    """The weights for a run's own instrument and collision energy, from one likely sequence of each scan.

    EM refits the output layer, under a normal prior around the given weights. Few scans change it little.
    """
    if not peaks:
        return weights
    ions = [match_ions(weights, *pair) for pair in zip(peaks, sequences, strict=True)]
    bonds = np.concatenate([each.possible[0].any(axis=-1) for each in ions])
    inputs, possible, log_odds, mean, ratio = (
        np.concatenate([getattr(each, name)[0] for each in ions])[bonds]
        for name in ("inputs", "possible", "log_odds", "mean_log_rank", "ratio")
    )
    log_rank = np.concatenate([p.log_rank[each.peak[0]] for p, each in zip(peaks, ions, strict=True)])[bonds]
    allowed, types = allowed_inputs(weights.context.shape[1]), len(ION_TYPES)
    precision = np.diag(np.append(np.full(inputs.shape[1] - 1, _ADAPTATION**-2), 0.7**-2))
    change = np.zeros_like(weights.output)
    for ion in range(types):
        rows = possible[:, ion]
        design = inputs[rows] * allowed[:, ion]
        for _ in range(3):
            odds = np.exp(np.clip(log_odds[rows, ion] + design @ change[:, ion], -20, 8))
            chance, seen = odds / (1 + odds), 1 - 1 / (1 + odds * ratio[rows, ion])
            curvature = (design.T * (chance * (1 - chance) + 0.01)) @ design + precision
            slope = design.T @ (seen - chance) - precision @ change[:, ion]
            change[:, ion] += np.linalg.solve(curvature, slope)
        weighted = design.T * seen / _RANK_SPREAD**2
        change[:, types + ion] = np.linalg.solve(
            weighted @ design + 4 * precision, weighted @ (log_rank - mean)[rows, ion]
        )
    return weights._replace(output=weights.output + change)
