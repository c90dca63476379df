"""The priors of the flow model's shared parameters, each with its reason.

Each is normal on the scale that its name gives. Figures for real data were measured on four proteasome tables
and on 3,489 synthetic non-tryptic peptides; docs/model.md lists them.
"""

from math import log
from typing import Any, NamedTuple

import numpy as np


class Normal(NamedTuple):
    mean: float
    sd: float


class Shared(NamedTuple):
    """One value of each, or its prior."""

    log_site_spread: Any
    """Real sites differ with an sd of 0.7 to 1.7, where products are detected; all sites by more."""
    log_span_spread: Any
    """From a protease that sees only the site (0.3) to one whose products are few and erratic (3)."""
    length_curvature: Any
    """0 is no preferred length. At 2.4, half or twice the preferred length is a third as likely."""
    length_slope: Any
    """With a curvature of 1, the preferred length lies between 3 and 22 residues."""
    splicing: Any
    """The log odds that a piece is spliced, given that the product was detected: from under 1 % to most."""
    log_splicing_spread: Any
    """Spliced products vary somewhat more than spans do."""
    log_splicing_change: Any
    """Their odds change between the columns as the spans' own parts do."""
    factor_centre: Any
    """Vague, about the one factor at which the detected products would hold all of the digested substrate."""
    log_factor_spread: Any
    """Log responses have an sd of 1.53 on one instrument, and others may differ by half."""
    skew: Any
    """Its tanh sets the tail of poor ionisers. 1 resembles the measured skew-normal, and 0 is no skew."""
    composition_odds: Any
    """Composition and length explain about a quarter of the variance. Log odds to a peptide's own part."""
    neighbour_odds: Any
    """A 9-mer and its 10-mer correlate at 0.45, which leaves a fifth to the residues' neighbours."""
    log_exponent: Any
    """Signals grow as the amount to a power of 0.9 to 1.03."""
    detection_limit: Any
    """The log signal that is detected half as often as the strongest. Vague, below the median signal."""
    log_detection_blur: Any
    """Being identified hangs on much besides the signal, so the limit is blurred 2 to 60-fold."""
    detection_ceiling: Any
    """The log odds of detecting a very strong signal: between one in four and near certainty."""
    unit: Any
    """Read only where given factors set the unit: the log of the substrate's own factor. Vague."""


SHARED = Shared(
    log_site_spread=Normal(log(1.5), 0.3),
    log_span_spread=Normal(log(0.9), 0.6),
    length_curvature=Normal(1.0, 0.7),
    length_slope=Normal(0.0, 1.0),
    splicing=Normal(-2.0, 1.5),
    log_splicing_spread=Normal(log(1.2), 0.4),
    log_splicing_change=Normal(log(0.12), 0.7),
    factor_centre=Normal(0.0, 3.0),
    log_factor_spread=Normal(log(1.5), 0.2),
    skew=Normal(1.0, 0.5),
    composition_odds=Normal(log(0.25 / 0.55), 0.5),
    neighbour_odds=Normal(log(0.2 / 0.55), 0.5),
    log_exponent=Normal(0.0, 0.1),
    detection_limit=Normal(-1.5, 2.5),
    log_detection_blur=Normal(log(1.5), 0.5),
    detection_ceiling=Normal(1.5, 1.3),
    unit=Normal(0.0, 5.0),
)

# A contrast of columns changes the sites' log weights by 0.06 (like replicates) to 1 (another protease), and
# the spans' own parts by half as much.
LOG_SITE_CHANGE, LOG_SPAN_CHANGE = Normal(log(0.25), 0.7), Normal(log(0.12), 0.7)
# The sd of the level that all log weights share, which sets how often a chain is cut, and of each bump in the
# length's curve: for the mean of the columns, and for a contrast.
LEVEL_SD, BUMP_SD = (1.0, 0.5), (0.5, 0.3)
TYPICAL_LENGTH = 8
# The curve is normalised over these lengths, and has a bump at each of those.
COMMON_LENGTHS = np.arange(1, 41)
BUMP_LENGTHS = np.array([1, 2, 4, 8, 16, 32, 64])
# A kinetic can hold an outlier that the denoising did not see.
DEGREES_OF_FREEDOM = 4
# Over what range of a normal deviate the slope of the skewed log factor changes, squared.
SKEW_WIDTH = 1.5
# That slope changes at most sixfold, against fourfold as measured. At a sharper edge all good ionisers would
# respond exactly alike, which the free yields could exploit.
MOST_SKEW = 0.7
# The share of the composition's variance that the length's own trend takes, for each unit of log length.
LENGTH_TREND_SD = 1.0
# A logistic curve with this slope is within 0.01 of the normal distribution function.
PROBIT_SLOPE = 1.7
# How far a factor can pass a bound, in logs. Reported factors are clipped.
BOUND_SOFTNESS = 0.1
