"""Peptides that are there before any digestion: by-products of synthesis, and in-source fragments."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note

_NOTABLE = 0.25
"""A start at this share of a peptide's largest signal is more than the usual background."""
_TO_CORRECT = 1 / 3
_RISE, _FALL = 1.3, 0.6
"""A peptide that never gets above its start by the first factor, and ends below it by the second, falls."""
_BY_PRODUCT = "like a by-product of synthesis"
_KEEP = "data.present_at_start=keep turns this off"


class _Course(NamedTuple):
    """Means over the kinetics in which a peptide was measured at the start and later."""

    start: np.ndarray
    lowest_start: np.ndarray
    peak: np.ndarray
    end: np.ndarray

    @property
    def falls(self) -> np.ndarray:
        return (self.lowest_start > 0) & (self.peak < _RISE * self.start) & (self.end < _FALL * self.start)


def handle_background(digest: Digest, blank: Mapping[str, float], acts: bool, notes: list[Note]) -> Digest:
    """Names such peptides. If `acts`, those that are no products are left out and fragments corrected.

    `blank` is the signal of each peptide in the controls, by its sequence with L for I.
    """
    course = _course([kinetic.signals for kinetic in digest.kinetics])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        peak = np.nanmax(np.concatenate([k.signals[:, 1:] for k in digest.kinetics], axis=1), axis=1)
        share = course.start / np.fmax(course.peak, course.start)
    in_blank = np.array([blank.get(i_as_l(sequence), 0) for sequence in digest.sequences])
    is_blank = (in_blank > 0) & (peak < _RISE * in_blank)
    substrate = _course([kinetic.substrate[None] for kinetic in digest.kinetics])
    is_measured = acts and digest.substrate_source == "signal"
    # Only beside a measured substrate does a fall show that the peptide is digested along with it.
    is_by_product = course.falls & is_measured & substrate.falls
    is_notable = (share >= _NOTABLE) & (course.lowest_start > _NOTABLE * course.start)
    # The ion source makes y ions, which weigh what the C-terminal products do. Its b ions lack their water.
    is_fragment = np.array([i_as_l(digest.substrate).endswith(i_as_l(each)) for each in digest.sequences])
    is_fragment &= share > _TO_CORRECT
    is_fragment &= (
        is_measured & is_notable & (course.peak > _RISE * course.start) & (2 * is_notable.sum() <= len(peak))
    )
    dropped = is_by_product | (is_blank & acts)
    if dropped.all():
        dropped = is_by_product = ~dropped
    findings = (
        (is_by_product, f"present at time 0 and falling with the substrate, {_BY_PRODUCT}; {_KEEP}"),
        (is_blank, "no stronger than in the controls, so the digestion did not make it"),
        (
            is_fragment,
            "present at time 0 with {:.0%} of its largest signal, like an in-source fragment, so a part that "
            f"follows the substrate is subtracted; {_KEEP}",
        ),
        (course.falls, f"present at time 0 and falling, {_BY_PRODUCT}; its amount may come out negative"),
        (
            is_notable,
            "present at time 0 with over a quarter of its largest signal, taken as a steady background",
        ),
        (in_blank > _NOTABLE * peak, "the controls hold over a quarter of its largest signal"),
    )
    for index, sequence in enumerate(digest.sequences):
        if reason := next((reason for holds, reason in findings if holds[index]), None):
            notes.append(
                Note("dropped" if dropped[index] else "assumed", sequence, reason.format(share[index]))
            )
    if is_fragment.any():
        ratio = np.where(is_fragment, course.start / substrate.start, 0)
        digest = replace(digest, kinetics=tuple(_without_fragments(each, ratio) for each in digest.kinetics))
    return digest.of_products(~dropped) if dropped.any() else digest


def _course(tables: list[np.ndarray]) -> _Course:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        ends = []
        for signals in tables:
            last = signals.shape[1] - 1 - np.isfinite(signals)[:, ::-1].argmax(axis=1)
            ends.append(
                [signals[:, 0], np.nanmax(signals[:, 1:], axis=1), signals[np.arange(len(signals)), last]]
            )
        table = np.array(ends)
        table = np.where(np.isfinite(table).all(axis=1, keepdims=True), table, np.nan)
        start, peak, end = np.nanmean(table, axis=0)
        return _Course(start, np.nanmin(table[:, 0], axis=0), peak, end)


def _without_fragments(kinetic: Kinetic, ratio: np.ndarray) -> Kinetic:
    corrected = np.maximum(kinetic.signals - ratio[:, None] * kinetic.substrate, 0)
    corrected[:, 0] = 0
    return replace(kinetic, signals=np.where(ratio[:, None] > 0, corrected, kinetic.signals))
