"""Which peak is each ion's in each run: by its identifications there, or else by its time in the others."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.optimize import linear_sum_assignment

from qpub_jax.spectra.ms1.alignment import Alignment, align, log_closeness
from qpub_jax.spectra.ms1.elution import CANDIDATES, Candidates

_ROUNDS = 3
_FARTHEST = 5.0
"""A peak more than this many spreads from the expected time is not the ion's."""
_NO_PEAK = -30.0
_LONGEST = 2.5
"""Integration stops this many widths from the apex. A longer tail cannot be told from background."""


@dataclass(frozen=True, eq=False)
class Times:
    """What the peptide table says. All charges of a peptide share it."""

    identified: Sequence[Sequence[tuple[int, float]]]
    """For each run, pairs of an ion and a time at which it was identified there."""
    given: Float[np.ndarray, " ion"]
    """A time that belongs to none of the runs, or NaN."""
    sources: Int[np.ndarray, " ion"]
    """Equal for the given times that come from one run, which is not among those measured."""


@dataclass(frozen=True, eq=False)
class Peaks:
    """Each ion's peak in one run. Without one, the times are where it was expected, or NaN."""

    found: Bool[np.ndarray, " ion"]
    identified: Bool[np.ndarray, " ion"]
    """In this run."""
    apex: Float[np.ndarray, " ion"]
    start: Float[np.ndarray, " ion"]
    end: Float[np.ndarray, " ion"]
    left_out: Float[np.ndarray, " ion"]
    """The seconds of tail beyond `start` and `end`."""
    width: Float[np.ndarray, " ion"]
    area: Float[np.ndarray, " ion"]
    mass_error: Float[np.ndarray, " ion"]
    doubt: Float[np.ndarray, " ion"]
    """The chance that another peak is the right one, or none."""
    doubt_error: Float[np.ndarray, " ion"]
    """The relative error that this causes."""
    owner: Int[np.ndarray, " ion"]
    """Equal for isobaric ions that share a peak."""


def match(
    runs: Sequence[Candidates], times: Times, isobars: Int[np.ndarray, " ion"], window: float
) -> tuple[list[Peaks], list[Alignment]]:
    """Aligns each run to the others in turn. An ion's own peak never informs its expected time."""
    ions = np.arange(len(isobars))
    groups = [np.flatnonzero(isobars == group) for group in np.flatnonzero(np.bincount(isobars) > 1)]
    strengths = [_strength(run) for run in runs]
    nearness = [_from_identifications(run, pairs) for run, pairs in zip(runs, times.identified, strict=True)]
    identified = np.array([np.isfinite(distance).any(axis=1) for distance, _ in nearness])
    named = np.array([time for _, time in nearness])
    timeless = np.isnan(times.given) & np.isnan(named).all(axis=0)

    # Where each ion is taken to be in each run, and the weight of that in its common time.
    located, weight = named.copy(), np.isfinite(named) * 1e-9
    for r, run in enumerate(runs):
        score = strengths[r] + np.where(identified[r, :, None], log_closeness(nearness[r][0]), 0)
        best, trusted = score.argmax(axis=1), (identified[r] | timeless) & np.isfinite(score.max(axis=1))
        located[r, trusted], weight[r, trusted] = run.apex[ions, best][trusted], run.area[ions, best][trusted]
    alignments = [Alignment() for _ in runs]
    common = located.copy()
    richest = int(np.argmax([np.count_nonzero(run.clearness[:, 0] > 3) for run in runs]))
    given, placed = _in_run(times, runs[richest], window)
    for _ in range(_ROUNDS if len(runs) > 1 else 1):
        peaks: list[Peaks] = []
        for r, run in enumerate(runs):
            others = np.arange(len(runs)) != r
            reference = _weighted_median(common[others], weight[others])
            fallback = np.where(placed, alignments[richest].to_common(given), given)
            reference = np.where(np.isnan(reference), fallback, reference)
            own = np.where(identified[r, :, None], log_closeness(nearness[r][0]), 0)
            clear = np.nan_to_num(run.clearness / (run.clearness + 3))
            alignments[r] = align(reference, run.apex, _softmax(strengths[r] + own) * clear, window)
            expected = np.where(np.isnan(named[r]), alignments[r].to_run(reference), named[r])
            distance = np.where(
                np.isnan(named[r, :, None]),
                _from_expected(run, expected, alignments[r].spread),
                nearness[r][0],
            )
            peaks.append(_choose(run, strengths[r], distance, expected, identified[r], timeless, groups))
            # Identifications outrank peaks that were only matched.
            trusted = peaks[r].found & (identified[r] | ~identified.any(axis=0))
            inside = (peaks[r].start <= named[r]) & (named[r] <= peaks[r].end + peaks[r].left_out)
            trusted &= np.where(identified[r], inside, (run.clearness > 0).any(axis=1))
            located[r] = np.where(trusted, peaks[r].apex, named[r])
            weight[r] = np.where(trusted, peaks[r].area, np.isfinite(named[r]) * 1e-9)
            common[r] = alignments[r].to_common(located[r])
    return peaks, alignments


def whole_run(run: Candidates, isobars: Int[np.ndarray, " ion"]) -> Peaks:
    """Without chromatography, every ion is measured over all scans, and isobaric ones share them."""
    yes, zeros = np.ones(len(isobars), bool), np.zeros(len(isobars))
    owner = np.unique(isobars, return_index=True)[1][isobars]
    area, error = np.nan_to_num(run.area[:, 0]), run.mass_error[:, 0]
    return Peaks(
        yes, ~yes, zeros + np.nan, zeros, zeros + np.inf, zeros, zeros + 1, area, error, zeros, zeros, owner
    )


def _in_run(times: Times, run: Candidates, window: float) -> tuple[np.ndarray, np.ndarray]:
    """The given times on this run's scale, if they come from several, and which could be put there."""
    given, placed = times.given.copy(), np.zeros(len(times.given), bool)
    sources = np.unique(times.sources[np.isfinite(given)])
    if len(sources) + any(times.identified) > 1:
        weights = _softmax(_strength(run)) * np.nan_to_num(run.clearness / (run.clearness + 3))
        for source in sources:
            ions = np.flatnonzero(times.sources == source)
            alignment = align(given[ions], run.apex[ions], weights[ions], window)
            given[ions], placed[ions] = alignment.to_run(given[ions]), alignment.anchors > 0
    return given, placed


def _strength(run: Candidates) -> np.ndarray:
    """The log odds of each candidate before its time is considered: large, distinct peaks are likelier."""
    largest = np.nan_to_num(run.area[:, :1], nan=1.0)
    strength = 0.75 * np.log(run.area / largest) + 2 * np.log(run.prominence) - 1.5 * (run.clearness == 0)
    return np.nan_to_num(strength, nan=-np.inf)


def _outside(run: Candidates, ions: np.ndarray | slice, times: np.ndarray) -> np.ndarray:
    """The seconds by which each time misses each candidate."""
    return np.maximum(np.maximum(run.start[ions] - times[:, None], times[:, None] - run.end[ions]), 0)


def _from_identifications(
    run: Candidates, pairs: Sequence[tuple[int, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's distance from the nearest identification, in spreads, and the first such time."""
    distance, first = np.full(run.apex.shape, np.inf), np.full(len(run.apex), np.nan)
    if pairs:
        ions, times = np.array([ion for ion, _ in pairs]), np.array([time for _, time in pairs])
        # Peptides are identified far into their tails, so the apex counts for little.
        seconds = _outside(run, ions, times) + 0.1 * np.abs(run.apex[ions] - times[:, None])
        np.fmin.at(distance, ions, seconds / max(0.5 * run.typical_width(), 3.0))
        np.fmin.at(first, ions, times)
    return np.where(distance > 1.5 * _FARTHEST, np.inf, distance), first


def _from_expected(run: Candidates, expected: np.ndarray, spread: float) -> np.ndarray:
    """In spreads. A broad peak's apex is less sure, and a time within a peak is never far from it."""
    scale = np.hypot(spread, 0.25 * run.width)
    from_apex = np.abs(run.apex - expected[:, None]) / scale
    distance = np.minimum(from_apex, 2 + _outside(run, slice(None), expected) / scale)
    distance = np.where(np.isnan(expected)[:, None], 0, distance)
    return np.where(distance <= _FARTHEST, distance, np.inf)


def _choose(
    run: Candidates,
    strength: np.ndarray,
    distance: np.ndarray,
    expected: np.ndarray,
    identified: np.ndarray,
    timeless: np.ndarray,
    groups: Sequence[np.ndarray],
) -> Peaks:
    ions = np.arange(len(expected))
    score = strength + log_closeness(distance)
    owner, spans = ions.copy(), []
    favourites, possible = run.apex[ions, score.argmax(axis=1)], np.isfinite(score).any(axis=1)
    widths = run.width[ions, score.argmax(axis=1)]
    for members in groups:
        present = members[possible[members]]
        if len(present) > 1 and timeless[present].all():
            spans.append(present)
        elif len(present) > 1 and np.diff(np.sort(favourites[present])).min() <= widths[present].max():
            _share_out(run, score, distance, expected, present, owner)
    best = score.argmax(axis=1)
    found = np.isfinite(score[ions, best])
    usual = run.typical_width()

    def chosen(values: np.ndarray, otherwise: np.ndarray | float) -> np.ndarray:
        return np.where(found, values[ions, best], otherwise)

    area, start, end = (
        chosen(run.area, 0),
        chosen(run.start, expected - usual),
        chosen(run.end, expected + usual),
    )
    apex, width, whole = chosen(run.apex, expected), chosen(run.width, usual), end - start
    reach = _LONGEST * np.maximum(width, usual)
    start, end = np.maximum(start, apex - reach), np.minimum(end, apex + reach)
    left_out = np.nan_to_num(whole - (end - start))
    # An ion that shares a peak may be a shoulder of it.
    sharing = owner != ions
    start[sharing] = np.fmin(start, expected - usual)[sharing]
    end[sharing] = np.fmax(end, expected + usual)[sharing]
    # Far from its expected time, a peak may well be another molecule's.
    rivals = _softmax(np.column_stack([score, np.where(found, strength[ions, best] - 5.5, 0)]))
    changes = np.nan_to_num(np.column_stack([run.area, 0 * area]) / np.maximum(area, 1e-100)[:, None] - 1)
    doubt = found * (1 - rivals[ions, best])
    doubt_error = np.sqrt((rivals * np.clip(changes, -1, 3) ** 2).sum(axis=1)) * (doubt > 0.2)
    for members in spans:
        # Without times, isomers cannot be given a peak each. They share as many peaks as there are of them.
        first = members[0]
        taken = np.flatnonzero(run.area[first, : len(members)] > 0.03 * run.area[first, 0])
        start[members], end[members] = run.start[first, taken].min(), run.end[first, taken].max()
        owner[members], doubt[members], doubt_error[members] = first, 0, 0
    return Peaks(
        found, identified, apex, start, end, left_out, width, area,
        chosen(run.mass_error, np.nan), doubt, doubt_error, owner,
    )  # fmt: skip


def _share_out(
    run: Candidates,
    score: np.ndarray,
    distance: np.ndarray,
    expected: np.ndarray,
    members: np.ndarray,
    owner: np.ndarray,
) -> None:
    """Gives isobaric ions a peak each, and bars them from the others'. Those that elute together share."""
    apexes = run.apex[members]
    possible = np.isfinite(score[members])
    # Their traces differ a little, so candidates within half a width are one peak.
    times = np.unique(apexes[possible])
    peak_of_time = np.r_[0, np.cumsum(np.diff(times) > 0.5 * np.median(run.width[members][possible]))]
    peak = np.where(possible, peak_of_time[np.searchsorted(times, apexes).clip(max=len(times) - 1)], -1)
    count = peak_of_time[-1] + 1
    table = np.full((len(members), count + len(members)), _NO_PEAK)
    rows = np.repeat(np.arange(len(members)), CANDIDATES).reshape(peak.shape)
    table[:, :count] = 2 * _NO_PEAK
    np.maximum.at(table, (rows[possible], peak[possible]), score[members][possible])
    table[:, count:] = table[:, :count].max(axis=1, keepdims=True) - 8
    given = linear_sum_assignment(table, maximize=True)[1]
    holder = {int(taken): row for row, taken in enumerate(given) if taken < count}
    for row, ion in enumerate(members):
        favourite = int(score[ion].argmax())
        rival = holder.get(int(peak[row, favourite]), row)
        if rival != row:
            theirs = distance[members[rival]][peak[rival] == peak[row, favourite]].min()
            within = abs(run.apex[ion, favourite] - expected[ion]) < run.width[ion, favourite]
            nearest = distance[ion, favourite] <= distance[ion][peak[row] == given[row]].min(initial=np.inf)
            if nearest and (within or log_closeness(theirs) - log_closeness(distance[ion, favourite]) < 1.5):
                owner[ion], given[row] = members[rival], peak[row, favourite]
        score[ion, np.isin(peak[row], [taken for taken in holder if taken != given[row]])] = -np.inf
        if given[row] >= count:
            score[ion] = -np.inf


def _softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - np.maximum(scores.max(axis=1, keepdims=True), -1e300))
    return odds / np.maximum(odds.sum(axis=1, keepdims=True), 1e-100)


def _weighted_median(values: Float[np.ndarray, "run ion"], weights: np.ndarray) -> np.ndarray:
    if not len(values):
        return np.full(values.shape[1], np.nan)
    order = np.argsort(values, axis=0)
    mass = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    middle = np.take_along_axis(order, (mass >= 0.5 * mass[-1]).argmax(axis=0)[None], axis=0)
    return np.take_along_axis(values, middle, axis=0)[0]
