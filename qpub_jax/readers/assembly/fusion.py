"""Inverse-variance fusion of a peptide's charge states and modified forms, inspired by QuantUMS.

In logs, a form's signal is the peptide's level in that measurement plus the form's own offset, with
Student t noise. Its variance is `a + b / signal` (a constant CV plus counting noise) times a factor for each
form. `a` and `b` are learned from the agreement between forms, over all peptides together.
"""

from collections.abc import Sequence

import numpy as np

_FREEDOM = 4.0
_PASSES = 40
_PRIOR_OBSERVATIONS = 6.0
"""How many observations' worth of belief holds a form's own variance factor at 1."""
_SMALLEST_VARIANCE = 1e-12


def fuse(peptides: Sequence[np.ndarray]) -> np.ndarray:
    """One row per peptide, on the scale of the sum of its forms. Each input is (form, measurement)."""
    signals = np.concatenate(peptides)
    owner = np.repeat(np.arange(len(peptides)), [len(forms) for forms in peptides])
    width = signals.shape[1]
    form, measurement = np.nonzero(signals > 0)
    fused = np.full((len(peptides), width), np.nan)
    share = np.zeros(len(signals))
    if len(form):
        cell = owner[form] * width + measurement
        level, offset = _fit(np.log(signals[form, measurement]), form, cell, len(signals), fused.size)
        share[form] = np.exp(offset[form])
        family = _families(form, cell, len(signals), fused.size)
        total = np.bincount(family, share)[family]
        fused.flat[cell] = np.exp(level[cell]) * total[form]
        share /= np.where(total > 0, total, 1)

    # A zero has no logarithm, and the positive forms alone would read high. There the forms are summed,
    # and scaled up by the share of those that are missing.
    observed = np.isfinite(signals)
    starts = np.flatnonzero(np.diff(owner, prepend=-1))
    sums = np.add.reduceat(np.where(observed, signals, 0), starts)
    covered = np.add.reduceat(observed * share[:, None], starts)
    has_zero = np.logical_or.reduceat(signals <= 0, starts)
    return np.where(has_zero, sums / np.where(covered > 0, covered, 1), fused)


def _families(form: np.ndarray, cell: np.ndarray, forms: int, cells: int) -> np.ndarray:
    """Labels the forms that shared measurements connect. Only these have a known ratio."""
    family, previous = np.arange(forms), None
    while previous is None or (family != previous).any():
        previous, lowest = family.copy(), np.full(cells, forms)
        np.minimum.at(lowest, cell, family[form])
        np.minimum.at(family, form, lowest[cell])
    return family


def _fit(
    logs: np.ndarray, form: np.ndarray, cell: np.ndarray, forms: int, cells: int
) -> tuple[np.ndarray, np.ndarray]:
    """Levels and offsets by iteratively reweighted least squares."""
    typical = np.median(logs)
    shared = np.bincount(cell)[cell] > 1
    offset = _starting_offsets(logs, form, cell, forms, cells)
    variance, robust, law = np.ones_like(logs), np.ones_like(logs), np.ones_like(logs)
    for _ in range(_PASSES):
        weight = robust / variance
        level = _mean(logs - offset[form], weight, cell, cells)
        # Moving a form's offset moves the levels too, so its pull is that of the other forms in its cells.
        others = 1 - weight / np.bincount(cell, weight)[cell]
        offset += 0.5 * _mean(
            (logs - offset[form] - level[cell]) / np.maximum(others, 1e-9), weight * others, form, forms
        )
        level = _mean(logs - offset[form], weight, cell, cells)
        if not shared.any():
            break
        fitted = level[cell] + offset[form]
        plain = 1 / variance
        squares = (logs - fitted) ** 2 / np.maximum(1 - plain / np.bincount(cell, plain)[cell], 1e-3)
        terms = np.column_stack([np.ones_like(logs), np.exp(np.clip(typical - fitted, -30, 30))])
        scaled = (terms / law[:, None])[shared]
        learned = np.linalg.lstsq(scaled, (robust * squares / variance)[shared], rcond=None)[0]
        law = terms @ np.maximum(learned, [_SMALLEST_VARIANCE, 0])
        excess = np.bincount(form, shared * robust * squares / law, forms)
        own = (excess + _PRIOR_OBSERVATIONS) / (np.bincount(form, shared, forms) + _PRIOR_OBSERVATIONS)
        variance = law * own[form]
        robust = (_FREEDOM + 1) / (_FREEDOM + squares / variance)
    return level, offset


def _starting_offsets(
    logs: np.ndarray, form: np.ndarray, cell: np.ndarray, forms: int, cells: int
) -> np.ndarray:
    """Unweighted offsets to start from."""
    offset, equal = np.zeros(forms), np.ones_like(logs)
    for _ in range(_PASSES):
        offset = _mean(logs - _mean(logs - offset[form], equal, cell, cells)[cell], equal, form, forms)
    return offset


def _mean(values: np.ndarray, weights: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    total = np.bincount(groups, weights, count)
    return np.bincount(groups, weights * values, count) / np.where(total > 0, total, 1)
