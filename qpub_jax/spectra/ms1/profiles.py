"""Ions in a profile spectrum without chromatography, as from MALDI, read as peak shapes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks, peak_widths
from scipy.stats import norm

from qpub_jax.spectra.centroids import points_per_peak, with_zeros
from qpub_jax.spectra.envelopes.peak_shape import ShapeFit, fit_shape, peaks_at
from qpub_jax.spectra.envelopes.unmixing import Clusters
from qpub_jax.spectra.files.spectrum import Spectrum
from qpub_jax.spectra.ms1.calibration import Calibration
from qpub_jax.spectra.ms1.channels import (
    NEIGHBOUR_ODDS,
    columns,
    neighbour_offsets,
    shifted_envelopes,
    unlisted,
)
from qpub_jax.spectra.ms1.ions import BEFORE, find_isobars
from qpub_jax.spectra.ms1.signals import Extract, Reading
from qpub_jax.spectra.ms1.targets import Targets

_UNRESOLVED = 0.35
"""Envelopes closer than this many peak widths are reported as a sum."""
_SHOULDER = 1.5
"""An unlisted ion closer than this many peak widths may be mistaken for the listed one."""
_JITTER = 0.04
"""The sd of a single peak's place and width about those of its cluster, in widths."""
_MOST_NEIGHBOURS = 6


@dataclass(frozen=True, eq=False)
class Profile:
    mz: Float[np.ndarray, " point"]
    intensity: Float[np.ndarray, " point"]
    tall: Float[np.ndarray, "2 peak"]
    """The m/z and the full width at half height of the tallest peaks."""

    def width(self, mz: float) -> float:
        nearest = np.argsort(np.abs(self.tall[0] - mz))[:9]
        return float(np.quantile(self.tall[1, nearest] / self.tall[0, nearest], 0.4) * mz)


def summed_profile(spectra: Sequence[Spectrum]) -> Profile:
    """All scans on the grid of the one with most points."""
    filled = [with_zeros(each.mz, each.intensity) for each in spectra if len(each.mz) > 2]
    mz = max((each[0] for each in filled), key=len)
    intensity = np.sum([np.interp(mz, *each, left=0, right=0) for each in filled], axis=0)
    points = points_per_peak(intensity)
    smooth = gaussian_filter1d(intensity, points / 8)
    tall = find_peaks(smooth, prominence=0.1 * np.ptp(smooth))[0]
    left, right = (np.interp(edge, np.arange(len(mz)), mz) for edge in peak_widths(smooth, tall)[2:])
    widths = np.array([mz[tall], right - left]) if len(tall) else np.array([[1000.0], [0.1]])
    return Profile(mz, intensity, widths)


def read_shapes(profile: Profile, targets: Targets, calibration: Calibration) -> Iterator[Extract]:
    """Leaves out the ions that the spectrum does not cover."""
    ions = targets.ions
    tallest = np.array([ion.mz[ion.tallest] for ion in ions])
    isobars = find_isobars(ions, _UNRESOLVED * np.array([profile.width(mz) / mz for mz in tallest]))
    leaders = np.unique(isobars, return_index=True)[1]
    lows, highs = (np.array([ions[k].mz[at] for k in leaders]) for at in (BEFORE, -1))
    for leader in leaders:
        ion = ions[leader]
        near = leaders[(lows < ion.mz[-1]) & (highs > ion.mz[BEFORE]) & (leaders != leader)]
        near = near[np.argsort(np.abs(tallest[near] - tallest[leader]))][:_MOST_NEIGHBOURS]
        members = tuple(np.flatnonzero(isobars == isobars[leader]).tolist())
        covered = profile.mz[0] < tallest[leader] < profile.mz[-1]
        if covered and (extract := _extract(profile, targets, calibration, members, tuple(near.tolist()))):
            yield extract


def _extract(
    profile: Profile,
    targets: Targets,
    calibration: Calibration,
    members: tuple[int, ...],
    near: tuple[int, ...],
) -> Extract | None:
    ions = [targets.ions[k] for k in (members[0], *near)]
    ion, centre = ions[0], ions[0].mz[ions[0].tallest]
    width, error = profile.width(centre), float(calibration.error(centre, 0.0))
    places = [each.mz * (1 + error) for each in ions]
    pad = max(0.5 / ion.charge, 3 * width)
    mz, intensity = _stretch(
        profile, min(each[0] for each in places) - pad, max(each[-1] for each in places) + pad, width
    )
    if len(mz) < 10:
        return None
    intensity = _unclipped(intensity, width / np.median(np.diff(mz)))
    noise = _point_noise(intensity)
    baseline = float(np.quantile(intensity, 0.3))
    intensity = intensity - baseline
    offsets = [(mz[:, None] - each) / width for each in places]
    shift_sd = min(max(calibration.spread * centre / width, 0.1), targets.widest * centre / width / 3)
    compared = int(((profile.tall[0] < mz[0]) | (profile.tall[0] > mz[-1])).sum()) >= 5
    fit, shadow = _fit_shape(offsets, intensity, noise, shift_sd, 1 / ion.charge / width, compared)

    # From here on the shape is fixed, and its uncertainty enters as linear departures.
    shapes = [peaks_at(each, fit.shape)[0] for each in offsets]
    unit = max(shapes[0].max(), 1e-3)
    parts, shares, unknown = columns(
        ions, [shape / unit @ each.parts for shape, each in zip(shapes, ions, strict=True)]
    )
    envelopes = shifted_envelopes(ion, neighbour_offsets(ion))
    unknowns = [shapes[0] @ envelopes, shapes[0]]
    free = np.hstack(_free_peaks(offsets))
    changes = fit.heights[: free.shape[1], None] * peaks_at(free, fit.shape)[1]
    tall = np.argsort(fit.heights[: free.shape[1]])[-8:]
    nuisance = [changes.sum(axis=1) * fit.sds, _JITTER * changes[:, tall, :2].reshape(len(mz), -1)]
    doubts: tuple[str, ...] = ()
    relative_error = 0.0
    if shadow:
        values, slopes = peaks_at(offsets[0] - fit.gap, fit.shape)
        theirs = fit.heights[free.shape[1] :]
        unknowns.append(values @ shifted_envelopes(ion, [0, *neighbour_offsets(ion)]))
        nuisance[0] += (theirs @ slopes) * fit.sds
        nuisance.append((theirs @ slopes)[:, :1] * 0.2)
        own, first = fit.heights, BEFORE + np.argmax(ion.shares >= 0.25 * ion.shares.max())
        if abs(fit.gap) < _SHOULDER and theirs[first] > 0.05 * own[first]:
            doubts = ("an unidentified ion of nearly its mass is not resolved from it",)
            relative_error = min(0.5 * theirs[first] / max(own[first], 1e-100), 1.0)
    slope = (mz - mz.mean()) / np.ptp(mz)
    nuisance.append(np.column_stack([np.ones(len(mz)), slope]) * (3 * noise + 0.3 * abs(baseline)))
    candidates = np.hstack(unknowns) / unit
    beside = np.arange(candidates.shape[1]) >= envelopes.shape[1] + len(ion.mz)
    clusters = Clusters(
        observed=intensity[None],
        used=np.ones((1, len(mz)), bool),
        seen=np.ones((1, len(mz))),
        censoring_variance=np.zeros((1, len(mz))),
        masses=(mz[None] - places[0][BEFORE]) * ion.charge,
        limit=np.array([3 * noise]),
        scans=np.ones(1),
        parts=parts[None],
        shares=shares[None],
        unknown_composition=unknown[None],
        nuisance=np.hstack(nuisance)[None],
        unknowns=candidates[None],
        unknown_odds=NEIGHBOUR_ODDS * (unlisted(candidates, parts) | beside)[None],
        forms=targets.forms,
    )
    reading = Reading(
        ions=members,
        neighbours=near,
        mz=mz,
        scale=width / unit,
        least=3 * noise / ion.shares.max() * width / unit,
        mass_error=fit.shape[0] * width / centre,
        relative_error=relative_error,
        doubts=doubts,
    )
    return Extract([reading], clusters, profile=True)


def _fit_shape(
    offsets: list[np.ndarray],
    intensity: np.ndarray,
    noise: float,
    shift_sd: float,
    spacing: float,
    compared: bool,
) -> tuple[ShapeFit, bool]:
    """The best shape, and whether it needs an unlisted series of peaks between the listed ones.

    `compared` says that the usual width comes from other peaks of the spectrum.
    """
    free = np.hstack(_free_peaks(offsets))
    smooth = gaussian_filter1d(np.maximum(intensity, 0), 1.5)
    sd = np.sqrt(noise**2 + 0.03**2 * smooth * smooth.max())
    starts = [
        np.array([shift, 0, 0, 0, 0.0])
        for shift in ((0,) if shift_sd < 0.2 else (0, -1.5 * shift_sd, 1.5 * shift_sd))
    ]
    if len(offsets) > 1:
        starts.append(np.array([0, -0.5, 0, 0, 0]))
    alone = min(
        (fit_shape(free, intensity, sd, shift_sd, start) for start in starts), key=lambda fit: fit.cost
    )
    residual = np.abs(intensity - peaks_at(free, alone.shape)[0] @ alone.heights)
    if intensity.max() < 30 * noise and np.quantile(residual, 0.99) < 5 * noise:
        return alone, False
    both, movable = np.hstack([free, offsets[0]]), offsets[0].shape[1]
    gaps = np.arange(0.5, min(spacing / 2, 4.5) + 0.5, 0.9)
    starts = [np.array([0, -0.4 * (abs(gap) < 1.5), 0, 0, gap]) for gap in np.r_[gaps, -gaps]]
    paired = min(
        (fit_shape(both, intensity, sd, shift_sd, start, movable) for start in starts),
        key=lambda fit: fit.cost,
    )
    # Real peaks never quite have the family's shape, so a second series must halve the squared residuals.
    needed = alone.cost - paired.cost > max(len(sd) * np.log(2), movable * np.log(len(sd)))
    # Nor is a shoulder another ion's, if the peaks are no wider than the spectrum's others.
    needed &= not (compared and abs(paired.gap) < _SHOULDER and alone.shape[1] < np.log(1.3))
    return (paired, True) if needed else (alone, False)


def _free_peaks(offsets: list[np.ndarray]) -> list[np.ndarray]:
    """The ion's own peaks, and those of its neighbours that do not coincide with an earlier one."""
    kept = [offsets[0]]
    for each in offsets[1:]:
        taken = np.concatenate([peaks[0] for peaks in kept])
        apart = np.abs(each[0, :, None] - taken).min(axis=1) > 0.02
        kept.append(each[:, apart & (np.arange(len(apart)) >= BEFORE)])
    return kept


def _stretch(profile: Profile, low: float, high: float, width: float) -> tuple[np.ndarray, np.ndarray]:
    """The points in a range. Oversampled ones are averaged, since their noise is not independent."""
    first, stop = np.searchsorted(profile.mz, [low, high])
    mz, intensity = profile.mz[first:stop], profile.intensity[first:stop]
    size = max(int(width / np.median(np.diff(mz)) / 5), 1) if len(mz) > 1 else 1
    starts = np.arange(0, len(mz) - size + 1, size)
    points = starts[:, None] + np.arange(size)
    return mz[points].mean(axis=1), intensity[points].mean(axis=1)


def _unclipped(intensity: np.ndarray, points: float) -> np.ndarray:
    """Baseline correction often clips the noise at zero. Such zeros become their expected, negative value."""
    smooth = gaussian_filter1d(intensity, points)
    between = intensity[smooth <= 2 * np.quantile(smooth, 0.3)]
    clipped = (between == 0).mean() if len(between) > 20 else 0
    if not 0.1 < clipped < 0.8 or intensity.min() < 0:
        return intensity
    z = norm.ppf(clipped)
    sd = np.median(between[between > 0]) / (norm.ppf((1 + clipped) / 2) - z)
    return np.where(intensity == 0, -sd * (z + norm.pdf(z) / clipped), intensity)


def _point_noise(intensity: np.ndarray) -> float:
    """The sd between peaks, from the differences of points that are two apart."""
    steps = np.abs(intensity[2:] - intensity[:-2])
    return max(float(np.median(steps)) / 0.954, 1e-4 * float(np.abs(intensity).max()), 1e-12)
