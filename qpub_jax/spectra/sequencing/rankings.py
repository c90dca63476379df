"""What sequencing finds for a spectrum, and false discovery rates over many."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError
from qpub_jax.spectra.sequencing.scans import Scan

Explanation = Literal["cleaved", "spliced", "other"]
EXPLANATIONS: tuple[Explanation, ...] = ("cleaved", "spliced", "other")
_ENOUGH_DECOYS = 30


class Call(NamedTuple):
    sequence: str
    """In ProForma."""
    charge: int
    probability: float
    score: float
    explanation: Explanation = "other"
    guessed: bool = False


class Winner(NamedTuple):
    """The best candidate of a spectrum, of the substrate or of its decoy."""

    sequence: str
    explanation: Explanation
    decoy: bool
    log_odds: float
    """Of its class, against a peptide from elsewhere and, for a spliced one, against the cleaved ones."""


@dataclass(frozen=True, eq=False)
class Ranking:
    scan: Scan
    calls: list[Call]
    """The best first."""
    outside: float
    """The probability of noise, or of a peptide that is not among the candidates. NaN for Lewis's score."""
    winner: Winner | None = None


@dataclass(frozen=True, eq=False)
class Sequenced:
    """The result for one file."""

    rankings: list[Ranking]
    fragment_error: FragmentError
    precursor_error: PrecursorError
    calibrated_on: int
    """How many spectra the errors come from."""
    fixed_modifications: tuple[str, ...] = ()


def q_values(winners: Sequence[Winner]) -> np.ndarray:
    """The least false discovery rate at which each winner is accepted, within its class. NaN for decoys.

    The rate at a threshold is the decoys above it over the targets. A short list often has no decoy by
    luck. So where the targets' posterior errors add up to more, up to one more decoy is counted.
    """
    found = np.full(len(winners), np.nan)
    log_odds, decoy = (
        np.array([each.log_odds for each in winners]),
        np.array([each.decoy for each in winners]),
    )
    for explanation in EXPLANATIONS[:2]:
        rows = np.flatnonzero([each.explanation == explanation for each in winners])
        if not len(rows):
            continue
        rows = rows[np.lexsort((~decoy[rows], -log_odds[rows]))]
        target = ~decoy[rows]
        errors = np.exp(-np.logaddexp(0, log_odds[rows]))
        decoys = (~target).cumsum()
        rate = np.clip((errors * target).cumsum(), decoys, decoys + 1) / np.maximum(target.cumsum(), 1)
        found[rows[target]] = np.minimum.accumulate(rate[::-1])[::-1][target].clip(max=1)
    return found


def underconfidence(winners: Sequence[Winner | None]) -> float:
    """By how much the decoys show the log odds of cleaved peptides to be too low.

    If odds are calibrated, the posterior errors of the targets above even odds add up to the number of decoys
    above even odds. This is the largest shift that leaves them at least one above that number.
    """
    cleaved = [each for each in winners if each and each.explanation == "cleaved"]
    targets, decoys = (np.array([e.log_odds for e in cleaved if e.decoy == side]) for side in (False, True))
    for shift in np.arange(6, 0, -0.25) if len(decoys) >= _ENOUGH_DECOYS else ():
        errors = np.exp(-np.logaddexp(0, targets[targets > -shift] + shift))
        if errors.sum() >= (decoys > -shift).sum() + 1:
            return float(shift)
    return 0.0
