"""The shift of one run's retention times against a common scale."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float
from scipy.ndimage import gaussian_filter1d

UNALIGNED_SPREAD = 30.0
"""The sd, in seconds, of a retention time in a run that could not be aligned."""
_FEWEST_ANCHORS = 4
_LIKELIEST = 5


@dataclass(frozen=True, eq=False)
class Alignment:
    knots: Float[np.ndarray, " knot"] = field(default_factory=lambda: np.zeros(1))
    shifts: Float[np.ndarray, " knot"] = field(default_factory=lambda: np.zeros(1))
    spread: float = UNALIGNED_SPREAD
    """The scale of the peptides' scatter about the curve."""
    anchors: int = 0

    def to_run(self, common: np.ndarray) -> np.ndarray:
        return common + np.interp(common, self.knots, self.shifts)

    def to_common(self, times: np.ndarray) -> np.ndarray:
        return times - np.interp(times, np.maximum.accumulate(self.knots + self.shifts), self.shifts)


def log_closeness(distance: np.ndarray) -> np.ndarray:
    """A Student-t with 4 degrees of freedom, since a few peptides move far more than the others."""
    return -2.5 * np.log1p(distance**2 / 4)


def align(
    common: Float[np.ndarray, " ion"],
    apexes: Float[np.ndarray, "ion candidate"],
    weights: Float[np.ndarray, "ion candidate"],
    window: float,
) -> Alignment:
    """A smooth curve through the candidates, by expectation-maximisation from their commonest shift.

    A weight is the chance that a candidate is the ion. What an ion's weights lack of 1 is that none is.
    """
    usable = np.isfinite(common) & (weights.sum(axis=1) > 0)
    if usable.sum() < _FEWEST_ANCHORS:
        return Alignment()
    likeliest = np.argsort(-weights[usable], axis=1)[:, :_LIKELIEST]
    apexes, weights = (np.take_along_axis(each[usable], likeliest, axis=1) for each in (apexes, weights))
    common = common[usable]
    shifts = np.nan_to_num(apexes - common[:, None])
    votes, edges = np.histogram(shifts, 200, (-2 * window, 2 * window), weights=weights)
    mode = edges[gaussian_filter1d(votes, 15 / (edges[1] - edges[0])).argmax()] + window / 100
    knots = np.linspace(common.min(), common.max() + 1, int(np.clip(len(common) // 6, 2, 16)))
    basis = np.column_stack([np.interp(common, knots, unit) for unit in np.eye(len(knots))])
    # The curve is a random walk that drifts by about 20 s over the run.
    steps = np.diff(np.eye(len(knots)), axis=0)
    roughness = steps.T @ steps * (len(knots) - 1) / 20**2
    curve, spread = np.full(len(knots), mode), UNALIGNED_SPREAD
    astray = 0.1  # The odds that an ion has no true peak among its candidates.
    for _ in range(30):
        distance = (shifts - (basis @ curve)[:, None]) / spread
        density = weights * np.exp(log_closeness(distance)) * 0.375 / spread
        belief = density / (density.sum(axis=1, keepdims=True) + astray / (2 * window))
        astray = (len(belief) - belief.sum() + 0.5) / (belief.sum() + 5)
        pull = belief * 5 / (4 + distance**2)
        information = (basis.T * pull.sum(axis=1)) @ basis / spread**2 + 1e-9 * np.eye(len(knots))
        inverse = np.linalg.inv(information + roughness)
        curve = inverse @ basis.T @ (pull * shifts).sum(axis=1) / spread**2
        freedom = max(belief.sum() - np.trace(inverse @ information), 0)
        # One imagined anchor at 10 s keeps a few real ones from promising too much.
        spread = float(np.sqrt(((pull * distance**2).sum() * spread**2 + 10**2) / (freedom + 1)))
    anchors = round(belief.sum())
    return Alignment(knots, curve, spread, anchors) if anchors >= _FEWEST_ANCHORS else Alignment()
