"""Each ion's isotope peaks, summed over its chromatographic peak, with those below the limit filled in."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np
from jaxtyping import Float
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import erf, log_ndtr

from qpub_jax.spectra.envelopes.unmixing import Clusters, least_squares
from qpub_jax.spectra.ms1.channels import Channels, stacked
from qpub_jax.spectra.ms1.elution import batches_by_length
from qpub_jax.spectra.ms1.matching import Peaks
from qpub_jax.spectra.ms1.scans import Scans
from qpub_jax.spectra.ms1.signals import Chromatogram, Extract, Reading
from qpub_jax.spectra.ms1.targets import Targets
from qpub_jax.spectra.ms1.windows import Window, find_windows

_PICTURE_POINTS = 48


def read_sticks(scans: Scans, targets: Targets, peaks: Peaks, mass_spread: float) -> Iterator[Extract]:
    """In batches of ions with about as many columns, channels and scans."""
    tolerance = targets.tolerance(mass_spread)
    alike: dict[tuple[int, int], list[Window]] = defaultdict(list)
    for window in find_windows(scans, targets, peaks, tolerance):
        columns, channels, _ = window.channels.parts.shape
        alike[(columns - 1).bit_length(), (channels // 3).bit_length()].append(window)
    for windows in alike.values():
        for rows in batches_by_length(np.array([each.stop - each.first + 8 for each in windows]), 40_000):
            batch = _Batch(scans, targets, [windows[row] for row in rows], tolerance)
            yield Extract(batch.readings(peaks, mass_spread), batch.clusters())


class _Batch:
    """The chromatograms of some windows, in arrays by ion, channel and scan, with a margin for pictures."""

    def __init__(self, scans: Scans, targets: Targets, windows: Sequence[Window], tolerance: float) -> None:
        self.scans, self.targets, self.windows = scans, targets, windows
        self.rows = np.arange(len(windows))
        self.layout = {
            field.name: stacked([getattr(window.channels, field.name) for window in windows])
            for field in fields(Channels)
        }
        low, high = self.layout.pop("low"), self.layout.pop("high")
        self.mz, self.used = (low + high) / 2, (low > scans.mz_range[0]) & (high < scans.mz_range[1])
        design = self.layout["parts"].sum(axis=3) * self.used[:, None]

        first, stop = np.array([(window.first, window.stop) for window in windows]).T
        margin = (stop - first) // 3 + 2
        self.origin = np.maximum(first - margin, 0)
        self.lengths = np.minimum(stop + margin, len(scans.times)) - self.origin
        self.ends = np.column_stack([first, stop - 1]) - self.origin[:, None]
        steps = self.origin[:, None] + np.arange(self.lengths.max())
        self.index = np.minimum(steps, len(scans.times) - 1)
        self.inside = (steps >= first[:, None]) & (steps < stop[:, None])
        self.durations, self.limits = scans.durations[self.index] * self.inside, scans.limits[self.index]
        self.limit = (self.limits * self.inside).sum(axis=1) / self.inside.sum(axis=1)
        self.noise_level = (scans.noise_levels[self.index] * self.inside).sum(axis=1) / self.inside.sum(
            axis=1
        )
        self.heights = self.chromatograms(low * (1 - tolerance), high * (1 + tolerance))
        self.seen = (self.heights > 0) & self.inside[:, None]
        self.filled, amounts = _fill_censored(self.heights, self.limits, design, self.inside)
        self.own = amounts[:, : targets.forms].sum(axis=1)

        # The ion's two main channels. With a label, they depend on which form prevails.
        self.pattern = design[:, : targets.forms].max(axis=1)
        prevalence = 1 + (targets.forms > 1) * self.areas(self.heights)
        self.main = np.argsort(-self.pattern * prevalence, axis=1)[:, :2]
        self.top = self.heights[self.rows, self.main[:, 0]]
        self.top_share = np.maximum(self.pattern[self.rows, self.main[:, 0]], 1e-3)

        # An area is a mean height times the duration of the scans that carry the signal.
        total = (self.filled.sum(axis=1) + 1e-9 * self.limits) * self.durations + 1e-100
        self.count = 1 / ((total / total.sum(axis=1, keepdims=True)) ** 2).sum(axis=1)
        self.duration = self.count * self.durations.sum(axis=1) / self.inside.sum(axis=1) + 1e-100

    def chromatograms(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return self.scans.chromatograms(low, high, self.origin, self.index.shape[1])

    def areas(self, heights: Float[np.ndarray, "ion channel scan"]) -> Float[np.ndarray, "ion channel"]:
        return (heights @ self.durations[..., None])[..., 0]

    def clusters(self) -> Clusters:
        seen = np.minimum(self.seen.sum(axis=2) / self.count[:, None], 1)
        guessed = self.areas(self.filled - self.heights) / self.duration[:, None]
        unseen_noise = (1 - seen) * ((0.3 * self.limit) ** 2 / self.count)[:, None]
        return Clusters(
            observed=self.areas(self.filled) / self.duration[:, None],
            used=self.used,
            seen=seen,
            censoring_variance=(0.5 * guessed) ** 2 + unseen_noise,
            limit=self.noise_level,
            scans=self.count,
            nuisance=np.zeros((*self.used.shape, 0)),
            forms=self.targets.forms,
            **self.layout,
        )

    def readings(self, peaks: Peaks, mass_spread: float) -> list[Reading]:
        ions = np.array([window.ions[0] for window in self.windows])
        points = (self.seen & (self.pattern > 0.01)[..., None]).sum(axis=2)
        substantial = (points > 0).sum(axis=1) >= 2
        pictures: Sequence[Chromatogram | None] = [None] * len(ions)
        if self.scans.chromatographic:
            substantial &= points.sum(axis=1) >= 4
            width = peaks.width[ions]
            least = 2 * self.limit / self.top_share * width
            unseen, cut, cut_error = self.tails(width + np.minimum(peaks.left_out[ions], 2 * width))
            pair = self.heights[self.rows[:, None], self.main]
            spray = _spray_error(pair, self.scans.times[self.index], self.durations)
            relative = np.sqrt((unseen / 2) ** 2 + cut_error**2 + spray**2 + peaks.doubt_error[ions] ** 2)
            pictures = self.pictures()
        else:
            least = self.limit / self.top_share * self.durations.sum(axis=1)
            unseen, cut, relative = np.zeros((3, len(ions)))
        least = np.maximum(least, self.displaced())
        alone = np.array([len(window.ions) == 1 and not window.neighbours for window in self.windows])
        off_mass = alone & (np.abs(peaks.mass_error[ions]) > max(6 * mass_spread, 5e-6))
        relative = np.hypot(relative, 0.5 * off_mass)
        doubts = {
            "its m/z is further off than the other peptides'": off_mass,
            "another chromatographic peak, or none, may be the right one": peaks.doubt[ions] > 0.2,
            "its peak is cut off by a neighbouring peak or by the end of the run": cut > 0.25,
            "too few peaks were seen to confirm it": ~substantial,
        }
        return [
            Reading(
                ions=window.ions,
                neighbours=window.neighbours,
                mz=self.mz[row, : len(window.channels.low)],
                scale=self.duration[row] * (1 + unseen[row]),
                least=least[row],
                confirmed=peaks.found[ion] and (substantial[row] or peaks.identified[ion]),
                retention_time=peaks.apex[ion],
                mass_error=peaks.mass_error[ion],
                relative_error=relative[row],
                doubts=tuple(doubt for doubt, holds in doubts.items() if holds[row]),
                chromatogram=pictures[row],
            )
            for row, (ion, window) in enumerate(zip(ions, self.windows, strict=True))
        ]

    def tails(self, lengths: Float[np.ndarray, " ion"]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The share of a Gaussian below the limit, the relative height at which the peak is cut, and the
        relative error of that cut if what is missing lasts for about `lengths` seconds."""
        above = np.maximum((self.top * self.inside).max(axis=1) / self.limits.min(axis=1), 1.5)
        ends = np.maximum(np.take_along_axis(self.own, self.ends, axis=1), 0)
        apex = np.maximum((self.own * self.inside).max(axis=1), 1e-100)
        # A trace that is high at both ends is an infusion, and one near the limit has merely faded.
        is_peak = (ends.min(axis=1) < 0.5 * apex) & (above > 5)
        missing, area = 0.5 * np.hypot(*ends.T) * lengths, (self.own * self.durations).sum(axis=1)
        error = missing / np.maximum(area, missing + 1e-100)
        return 1 / erf(np.sqrt(np.log(above))) - 1, is_peak * ends.max(axis=1) / apex, is_peak * error

    def displaced(self) -> np.ndarray:
        """The signal just outside the tolerance, where a peak lands that merged with an unlisted one."""
        centre, reach = self.mz[self.rows, self.main[:, 0], None], self.targets.merging / 2
        wide = self.chromatograms(centre * (1 - reach), centre * (1 + reach))
        return self.areas(wide - self.top[:, None])[:, 0] / self.top_share

    def pictures(self) -> list[Chromatogram]:
        shown = np.rint(np.linspace(0, self.lengths - 1, _PICTURE_POINTS, axis=1)).astype(int)
        curves = np.stack(
            [self.scans.times[self.index], self.top / self.top_share[:, None], self.own], axis=1
        )
        bounds = np.take_along_axis(curves[:, 0], self.ends, axis=1).tolist()
        curves = np.take_along_axis(curves, shown[:, None], axis=2).astype(np.float32)
        return [Chromatogram(c[0], c[1], c[2], (b[0], b[1])) for c, b in zip(curves, bounds, strict=True)]


def _fill_censored(
    heights: Float[np.ndarray, "ion channel scan"],
    limits: Float[np.ndarray, "ion scan"],
    design: Float[np.ndarray, "ion column channel"],
    inside: np.ndarray,
) -> tuple[Float[np.ndarray, "ion channel scan"], Float[np.ndarray, "ion column scan"]]:
    """Expectation-maximisation: a missing peak gets its expected height, given that it is below the limit."""
    solver = least_squares(design, ((heights + limits[:, None]) * inside[:, None]).sum(axis=2))
    missing = (heights == 0) & (heights.sum(axis=1, keepdims=True) > 0) & (design.sum(axis=1) > 0)[..., None]
    limit, filled = np.broadcast_to(limits[:, None], heights.shape)[missing], heights.copy()
    for _ in range(3):
        expected = (design.mT @ np.maximum(solver @ filled, 0))[missing] / limit
        z = np.maximum(1 - expected, -3) / 0.3
        truncated = 1 - 0.3 * (z + np.exp(-0.5 * z**2 - log_ndtr(z)) / np.sqrt(2 * np.pi))
        filled[missing] = np.maximum(truncated, 0) * limit
    return filled, solver @ filled


def _spray_error(
    pair: Float[np.ndarray, "ion 2 scan"], times: Float[np.ndarray, "ion scan"], durations: np.ndarray
) -> np.ndarray:
    """The relative error from what moves two isotope peaks together from scan to scan.

    The log of a peak is nearly a parabola, which a fourth divided difference removes at any spacing.
    """
    if pair.shape[2] < 5:
        return np.zeros(len(pair))
    near, heights = sliding_window_view(times, 5, axis=1), sliding_window_view(pair, 5, axis=2)
    gaps = near[..., None] - near[..., None, :]
    contrast = 1 / np.where(gaps == 0, 1, gaps).prod(axis=3)
    contrast /= np.linalg.norm(contrast, axis=2, keepdims=True)
    usable = (heights > 0).all(axis=(1, 3)) & (np.diff(near) > 0).all(axis=2)
    rough = (np.log(np.maximum(heights, 1e-100)) * contrast[:, None]).sum(axis=3).prod(axis=1) * usable
    areas = pair[:, 0] * durations
    shares = areas[:, 2:-2] / (areas.sum(axis=1, keepdims=True) + 1e-100)
    return np.sqrt(np.clip((shares**2 * rough).sum(axis=1), 0, 0.25))
