"""The scans and channels in which each ion is read, and the neighbours that are read with it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qpub_jax.spectra.ms1.channels import Channels
from qpub_jax.spectra.ms1.matching import Peaks
from qpub_jax.spectra.ms1.scans import Scans
from qpub_jax.spectra.ms1.targets import Targets

_MOST_NEIGHBOURS = 8


@dataclass(frozen=True, eq=False)
class Window:
    ions: tuple[int, ...]
    """More than one if they share a peak and cannot be told apart."""
    neighbours: tuple[int, ...]
    channels: Channels
    first: int
    stop: int


def find_windows(scans: Scans, targets: Targets, peaks: Peaks, tolerance: float) -> Iterator[Window]:
    """Leaves out the ions that the run does not cover."""
    ions, collisions = targets.ions, targets.collisions
    # An ion with no time and no peak in any run gets its limit from the middle of the run.
    middle = scans.times[len(scans.times) // 2]
    start, end = (np.where(np.isnan(edge), middle, edge).tolist() for edge in (peaks.start, peaks.end))

    def merged(a: int, b: int) -> bool:
        pair = collisions.neighbours[a].get(b)
        return pair is None or not _seen_apart(scans, pair, start[a], end[a], tolerance)

    sharing = defaultdict(list)
    for ion in np.argsort(peaks.owner != np.arange(len(ions)), kind="stable").tolist():
        owner = int(peaks.owner[ion])
        sharing[owner if owner == ion or merged(owner, ion) else ion].append(ion)
    for ion, members in sharing.items():
        outside = not peaks.found[ion] and (
            peaks.apex[ion] < scans.times[0] or peaks.apex[ion] > scans.times[-1]
        )
        if outside or not scans.mz_range[0] <= ions[ion].mz[ions[ion].tallest] <= scans.mz_range[1]:
            continue
        near = [
            other
            for other in collisions.neighbours[ion]
            if start[other] <= end[ion] and start[ion] <= end[other]
        ]
        # Of several isobaric neighbours one stands for all.
        near.sort(key=lambda other: peaks.area[other])
        distinct = {collisions.isobars[other]: other for other in near if peaks.found[other]}
        distinct.pop(collisions.isobars[ion], None)
        near = sorted(
            (other for other in distinct.values() if merged(ion, other)), key=lambda k: -peaks.area[k]
        )
        near = sorted(near[:_MOST_NEIGHBOURS])
        # Beside a neighbour that elutes with it, an ion's own trace is a poor guide to where it ends.
        along = [k for k in near if abs(peaks.apex[k] - peaks.apex[ion]) < 0.7 * peaks.width[k]] + members
        first = int(scans.times.searchsorted(min(start[k] for k in along)))
        stop = int(scans.times.searchsorted(max(end[k] for k in along), "right"))
        first = min(first, len(scans.times) - 1)
        channels = targets.channels(ion, tuple(members[1:]), tuple(near))
        yield Window(tuple(members), tuple(near), channels, first, max(stop, first + 1))


def _seen_apart(scans: Scans, pair: tuple[float, float], start: float, end: float, tolerance: float) -> bool:
    """Whether two peaks that might have merged stand side by side in most of the scans."""
    if abs(pair[0] / pair[1] - 1) < 2 * tolerance:
        return False
    first, stop = scans.times.searchsorted(start), scans.times.searchsorted(end, "right")
    mz = np.array([pair])
    heights = scans.chromatograms(
        mz * (1 - tolerance), mz * (1 + tolerance), np.array([first]), max(int(stop - first), 1)
    )[0]
    total = heights.sum(axis=0)
    return bool(total[heights.all(axis=0)].sum() > 0.7 * total.sum())
