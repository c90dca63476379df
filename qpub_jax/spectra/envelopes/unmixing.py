"""Overlapping envelopes fitted together (Zhu 2010, chapters 12 to 14, with known sequences).

A channel is a stick or a point of a profile. For each ion of interest,

    observed = design @ amounts + departures @ u + noise,    u ~ Normal(0, I),

where the design holds its own envelope and its listed neighbours', and the departures are the ways in
which real envelopes differ from theory. Given the variances this is linear, so u integrates out. All
variances of one ion share an unknown factor, which turns the normal into a Student-t. An unidentified
neighbour is one more column. Each possible one is weighed by its evidence, and the results are averaged.
Many ions are solved at once.
"""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import log_ndtr

from qpub_jax.spectra.envelopes.noise import Noise

DEGREES = 6.0
"""Of the Student-t."""
_MOST_UNKNOWN = 3
_UNKNOWN_TILT = 0.15
"""The tilt's sd for a neighbour of unknown composition."""


@dataclass(frozen=True, eq=False)
class Clusters:
    """Ions with what overlaps them, padded with zeros to one shape."""

    observed: Float[np.ndarray, "ion channel"]
    """Mean heights over the scans, with censored ones filled in."""
    used: Bool[np.ndarray, "ion channel"]
    seen: Float[np.ndarray, "ion channel"]
    """The share of the scans in which the channel was above the detection limit."""
    censoring_variance: Float[np.ndarray, "ion channel"]
    masses: Float[np.ndarray, "ion channel"]
    """In daltons from the ion's first peak."""
    limit: Float[np.ndarray, " ion"]
    """The detection limit of one scan."""
    scans: Float[np.ndarray, " ion"]
    parts: Float[np.ndarray, "ion column channel isotope"]
    """What each natural isotope of a unit amount adds to a channel. The ion's own columns come first."""
    shares: Float[np.ndarray, "ion column isotope"]
    unknown_composition: Float[np.ndarray, "ion column"]
    """The share of the mass whose formula is not known."""
    nuisance: Float[np.ndarray, "ion channel nuisance"]
    """Further departures, such as a shift in m/z, each at one prior sd."""
    unknowns: Float[np.ndarray, "ion channel unknown"]
    """What could also be there without being listed."""
    unknown_odds: Float[np.ndarray, "ion unknown"]
    forms: int = 1
    """The number of the ion's own columns: 3 with an 18O label."""

    def take(self, rows: np.ndarray) -> Self:
        arrays = {field.name: getattr(self, field.name) for field in fields(self) if field.name != "forms"}
        return replace(self, **{name: array[rows] for name, array in arrays.items()})


@dataclass(frozen=True, eq=False)
class Guess:
    """What the variances are computed from, and the unidentified neighbours that are beyond doubt."""

    amounts: Float[np.ndarray, "ion column"]
    heights: Float[np.ndarray, "ion channel"]
    accepted: Float[np.ndarray, "ion channel accepted"]
    accepted_amounts: Float[np.ndarray, "ion accepted"]


@dataclass(frozen=True, eq=False)
class Unmixed:
    amounts: Float[np.ndarray, "ion column"]
    covariance: Float[np.ndarray, "ion column column"]
    own: Float[np.ndarray, "ion channel"]
    listed: Float[np.ndarray, "ion channel"]
    """The fitted heights of the listed neighbours."""
    unidentified: Float[np.ndarray, "ion channel"]
    distortion: Float[np.ndarray, " ion"]
    """How far the fit had to move the ion's envelope from theory, as a share of it."""
    misfit: Float[np.ndarray, " ion"]
    """The factor by which the residuals widened the error."""
    log_evidence: Float[np.ndarray, " ion"]
    guess: Guess
    """For the next iteration."""


def unmix(clusters: Clusters, noise: Noise) -> Unmixed:
    """Iterates the weights, and accepts unidentified neighbours one at a time."""
    fit = solve(clusters, noise, first_guess(clusters), accept=False)
    for _ in range(_MOST_UNKNOWN):
        before = fit.guess.accepted.shape[2]
        fit = solve(clusters, noise, fit.guess, accept=True)
        if fit.guess.accepted.shape[2] == before:
            break
    return solve(clusters, noise, fit.guess, accept=False)


def first_guess(clusters: Clusters) -> Guess:
    heights = np.maximum(clusters.observed, 0)
    design = clusters.parts.sum(axis=3) * clusters.used[:, None]
    amounts = (least_squares(design, heights + clusters.limit[:, None]) @ heights[..., None])[..., 0]
    return Guess(np.maximum(amounts, 0), heights, np.zeros((*heights.shape, 0)), np.zeros((len(heights), 0)))


def least_squares(
    design: Float[np.ndarray, "ion column channel"], variance: Float[np.ndarray, "ion channel"]
) -> Float[np.ndarray, "ion column channel"]:
    """The matrices that turn heights into amounts."""
    weighted = design * (variance.max(axis=1, keepdims=True) / variance)[:, None]
    return np.linalg.solve(weighted @ design.mT + 1e-6 * np.eye(design.shape[1]), weighted)


def solve(clusters: Clusters, noise: Noise, guess: Guess, accept: bool = False) -> Unmixed:
    """The posterior at fixed variances."""
    design, departures, distortions = _envelopes(clusters, noise, guess.amounts)
    columns, flat = design.shape[2], design.shape[2] + guess.accepted.shape[2]
    foreign = guess.accepted * guess.accepted_amounts[:, None]
    weights = _weights(clusters, noise, guess.heights, foreign.sum(axis=2))
    size = np.abs(clusters.observed).max(axis=1) + clusters.limit

    # 1. Generalised least squares for amounts and departures together. Amounts have a nearly flat prior.
    scaled = np.concatenate([design, guess.accepted], axis=2) * size[:, None, None]
    tilts = _UNKNOWN_TILT * foreign * _centred(clusters.masses[..., None], np.abs(foreign), axis=1)
    matrix = np.concatenate([scaled, departures, tilts, clusters.nuisance], axis=2)
    whitened, target = matrix * weights[..., None], clusters.observed * weights
    prior = np.where(np.arange(matrix.shape[2]) < flat, 1e-4, 1.0)
    precision = whitened.mT @ whitened + np.diag(prior)
    inverse = np.linalg.inv(precision)
    mean = _times(inverse, _times(whitened.mT, target))
    residual = target - _times(whitened, mean)
    chi2 = (residual**2).sum(axis=1) + mean**2 @ prior
    present = (scaled != 0).any(axis=1).sum(axis=1)
    freedom = DEGREES + np.maximum(((clusters.seen > 0) & clusters.used).sum(axis=1) - present, 0)

    # 2. Each unidentified neighbour is a rank-one update, with a half-normal prior on its height.
    unknowns = clusters.unknowns * size[:, None, None]
    extra = unknowns * weights[..., None]
    cross = whitened.mT @ extra
    response = inverse @ cross
    curvature = 1 + np.maximum((extra**2).sum(axis=1) - (cross * response).sum(axis=1), 0)
    score = _times(extra.mT, residual) / np.sqrt(curvature)
    spread = DEGREES + np.maximum(np.column_stack([chi2, chi2[:, None] - score**2]), 0)
    factor = spread / (freedom[:, None] - 2)
    z = score / np.sqrt(factor[:, 1:])
    log_positive = log_ndtr(z)
    log_odds = np.log(2 * clusters.unknown_odds + 1e-100) + log_positive - 0.5 * np.log(curvature)
    log_weights = np.pad(log_odds, ((0, 0), (1, 0))) - 0.5 * freedom[:, None] * np.log(spread / DEGREES)
    total = np.logaddexp.reduce(log_weights, axis=1)
    probability = np.exp(log_weights - total[:, None])
    hazard = np.exp(-0.5 * z**2 - log_positive) / np.sqrt(2 * np.pi)
    height = (z + hazard) * np.sqrt(factor[:, 1:] / curvature)
    height_variance = np.clip(1 - hazard * (z + hazard), 0, 1) * factor[:, 1:] / curvature

    # 3. Average over them: the covariance gains the spread between their answers.
    expected = probability[:, 1:] * height
    shift = _times(response, expected)
    second_moment = probability[:, 1:] * (height**2 + height_variance)
    misfit = (probability * factor).sum(axis=1)
    covariance = (
        inverse * misfit[:, None, None]
        + (response * second_moment[:, None]) @ response.mT
        - shift[:, :, None] * shift[:, None, :]
    )
    mean = mean - shift

    # 4. An area is that of the envelope as it was recorded, with its weak peaks attenuated.
    theory = clusters.parts.sum(axis=(2, 3)) + 1e-100
    to_areas = np.eye(columns, matrix.shape[2]) * (design.sum(axis=1) / theory * size[:, None])[..., None]
    own_amounts = guess.amounts[:, : clusters.forms]
    form_shares = own_amounts / (own_amounts.sum(axis=1, keepdims=True) + 1e-100)
    to_areas[:, : clusters.forms, flat + distortions] = (
        form_shares * departures[..., distortions].sum(axis=1, keepdims=True) / theory[:, :1]
    )
    amounts = mean[:, :flat] * size[:, None]
    fitted = design * amounts[:, None, :columns]
    own = fitted[..., : clusters.forms].sum(axis=2)
    doubtful = _times(unknowns, expected)
    bent = _times(departures[..., :distortions], mean[:, flat : flat + distortions])
    heights = np.maximum(_times(matrix, mean) + doubtful, 0)
    following = Guess(np.maximum(amounts[:, :columns], 0), heights, guess.accepted, amounts[:, columns:])
    return Unmixed(
        amounts=_times(to_areas, mean),
        covariance=to_areas @ covariance @ to_areas.mT,
        own=own,
        listed=fitted[..., clusters.forms :].sum(axis=2),
        unidentified=_times(guess.accepted, amounts[:, columns:]) + doubtful,
        distortion=np.abs(bent).sum(axis=1) / (np.abs(own).sum(axis=1) + 1e-100),
        misfit=np.sqrt(misfit),
        log_evidence=total
        + np.log(weights, where=clusters.used, out=np.zeros_like(weights)).sum(axis=1)
        - 0.5 * np.linalg.slogdet(precision)[1],
        guess=_accepting(following, clusters, probability[:, 1:], height * size[:, None])
        if accept
        else following,
    )


def _envelopes(clusters: Clusters, noise: Noise, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray, int]:
    """The design, the departures, and how many of these distort the ion's own envelope.

    Those come first, and are followed by the departure of its attenuation.
    """
    forms, shares = clusters.forms, clusters.shares
    isotopes = np.arange(shares.shape[2])
    tallest = shares.argmax(axis=2)[..., None]
    # The forms of a labelled ion hold the same atoms, so they depart from theory together.
    totals = amounts.copy()
    totals[:, :forms] = amounts[:, :forms].sum(axis=1, keepdims=True)
    weakness = noise.weakness(totals[..., None] * shares, clusters.limit[:, None, None])
    weakness -= np.take_along_axis(weakness, tallest, axis=2)
    steps = _centred(isotopes, shares, axis=2)
    parts = clusters.parts * np.exp(noise.attenuation * weakness + noise.enrichment * steps)[:, :, None]
    heights = parts * amounts[..., None, None]
    heights[:, forms - 1] = heights[:, :forms].sum(axis=1)
    # A mass without a formula steepens the envelope by anything from nothing to its share of the mass.
    tilt = np.hypot(np.hypot(noise.tilt, noise.enrichment_error), 0.5 * clusters.unknown_composition)[
        ..., None
    ]
    departures = np.concatenate(
        [
            heights * noise.peak_sds(shares)[:, :, None],
            heights @ np.stack([tilt * steps, noise.attenuation_spread * weakness], axis=-1),
        ],
        axis=3,
    )[:, forms - 1 :]
    flattened = departures.transpose(0, 2, 1, 3).reshape(*clusters.observed.shape, -1)
    return parts.sum(axis=3).mT, flattened, len(isotopes) + 1


def _weights(clusters: Clusters, noise: Noise, heights: np.ndarray, foreign: np.ndarray) -> np.ndarray:
    """One over each channel's sd."""
    random = noise.variance(heights, clusters.limit[:, None]) * clusters.seen / clusters.scans[:, None]
    rounding = 1e-4 * (np.abs(clusters.observed).max(axis=1) + clusters.limit)[:, None]
    variance = random + clusters.censoring_variance + (noise.peak * foreign) ** 2 + rounding**2
    return clusters.used / np.sqrt(variance)


def _accepting(guess: Guess, clusters: Clusters, probability: np.ndarray, heights: np.ndarray) -> Guess:
    """Makes each ion's likeliest unidentified neighbour part of its design, if it is beyond doubt."""
    ions, best = np.arange(len(probability)), probability.argmax(axis=1)
    certain = probability[ions, best] > 0.9
    if not certain.any():
        return guess
    column = clusters.unknowns[ions, :, best] * certain[:, None]
    return replace(
        guess,
        accepted=np.concatenate([guess.accepted, column[..., None]], axis=2),
        accepted_amounts=np.column_stack([guess.accepted_amounts, heights[ions, best] * certain]),
    )


def _centred(values: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    total = weights.sum(axis=axis, keepdims=True) + 1e-100
    return values - (values * weights).sum(axis=axis, keepdims=True) / total


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]
