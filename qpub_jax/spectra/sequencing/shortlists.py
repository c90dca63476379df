"""Shortlists of a substrate's peptides by the quick score, and the pilot search that calibrates a file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.elements import ISOTOPE_SPACING
from qpub_jax.digest.peptide import Peptide, parse_rule
from qpub_jax.spectra.sequencing import accuracy
from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError
from qpub_jax.spectra.sequencing.bonds import MAX_MASS, BondScores, any_sequence, bond_scores
from qpub_jax.spectra.sequencing.candidates import (
    ISOTOPE_PRIORS,
    MARGIN,
    MODIFIED_PRIOR,
    Candidate,
    Substrate,
)
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, Sequences, concatenate, encode, kind_of
from qpub_jax.spectra.sequencing.scans import Scan

CLEAVED, SPLICED, OTHER = range(3)
SHARES = np.array([0.6, 0.05, 0.35])
"""Of cleaved, spliced and other peptides among the spectra. A run's own are learned from this start."""
NOISE = np.log(1e-3)
"""The log density per dalton of the precursor of a spectrum that holds no peptide."""
_LOG_SHARES = np.log(SHARES)
_SHORTLIST = 32
_PILOT, _CALIBRATED_ON = 400, 150
"""The most spectra that the pilot searches, and the most clear matches that it keeps."""
_ENOUGH = 10
"""With fewer clear cleaved peptides, the pilot looks for spliced ones too."""


@dataclass(frozen=True, eq=False)
class Search:
    """What is assumed of one file."""

    target: Substrate
    decoy: Substrate | None
    spliced: bool
    tolerance: float
    fragments: FragmentError
    precursors: PrecursorError


class Shortlist(NamedTuple):
    """Arrays are by candidate."""

    texts: list[str]
    sequences: Sequences
    explanation: np.ndarray
    decoy: np.ndarray
    mass: np.ndarray
    log_prior: np.ndarray
    """Given the explanation, and times the density of the precursor's mass."""
    score: np.ndarray
    before_first: np.ndarray
    """The kind of the substrate's residue before a cleaved peptide, or 0."""
    last: np.ndarray
    """The kind of a cleaved peptide's last residue, or 0 if it is the substrate's last too."""

    @property
    def log_weights(self) -> np.ndarray:
        return self.log_prior + self.score + _LOG_SHARES[self.explanation]


@lru_cache(maxsize=8)
def _substrate(residues: str, lengths: range, fixed: tuple[str, ...], variable: tuple[str, ...]) -> Substrate:
    return Substrate(residues, lengths, [*map(parse_rule, fixed)], [*map(parse_rule, variable)])


def calibrated_search(
    scans: Sequence[Scan], residues: str, settings: SequencingSettings
) -> tuple[Search, list[tuple[Scan, Shortlist]]]:
    """The mass errors and the cysteines' form, and the clear matches of the pilot search that gave them."""
    lengths = range(settings.min_length, settings.max_length + 1)
    variable = tuple(settings.variable_modifications)
    forms = [tuple(settings.fixed_modifications or ())]
    if settings.fixed_modifications is None and "C" in residues:
        forms.append(("Carbamidomethyl@C",))
    rough = accuracy.fit_precursor_error(np.empty(0), settings.precursor_ppm)
    searches = {
        Search(
            _substrate(residues, lengths, form, variable), None, False, settings.precursor_ppm, error, rough
        ): form
        for form in forms
        for error in accuracy.ROUGH_ERRORS
    }
    for spliced in (False, True)[: 1 + settings.spliced]:
        size = _PILOT // 5 if spliced else _PILOT
        sample = [scan for scan in scans if spliced or any(_fits(scan, each) for each in searches)]
        sample = sample[:: len(sample) // (size + 1) + 1]
        trials = {search: _pilot(sample, replace(search, spliced=spliced)) for search in searches}
        best = max(trials, key=lambda search: trials[search][0])
        if len(confident := _clear(trials[best][1], best)) >= _ENOUGH:
            break
    search = replace(best, spliced=spliced)
    if confident:
        # With the errors of the clearest matches, a second pilot finds the weaker ones too.
        search = _with_errors_of(confident, search)
        if len(confident) < _CALIBRATED_ON and not search.fragments.accurate:
            confident = _clear(_pilot(sample, search)[1], search) or confident
            search = _with_errors_of(confident, search)
    decoy = _substrate(residues[::-1], lengths, searches[best], variable)
    return replace(search, decoy=decoy, spliced=settings.spliced), confident


def _with_errors_of(matches: Sequence[tuple[Scan, Shortlist]], search: Search) -> Search:
    scans, masses, ppm = [], [], []
    for scan, shortlist in matches:
        best = shortlist.log_weights.argmax()
        scans.append(scan)
        masses.append(shortlist.sequences.masses[best])
        ppm.append(1e6 * (scan.mass / shortlist.mass[best] - 1))
    precursors = accuracy.fit_precursor_error(np.array(ppm), search.tolerance)
    return replace(search, fragments=accuracy.fit_fragment_error(scans, masses), precursors=precursors)


def _fits(scan: Scan, search: Search) -> bool:
    return search.target.fits(scan.mass, 1e-6 * search.tolerance * scan.mass)


def _pilot(scans: Sequence[Scan], search: Search) -> tuple[float, list[tuple[Scan, Shortlist]]]:
    """The log evidence for the search's assumptions by the quick score, and the matches that beat noise."""
    evidence, confident = 0.0, []
    for scan in scans:
        if (search.spliced or _fits(scan, search)) and (found := shortlist_of(scan, search)):
            log_odds = found[0].log_weights.max() - NOISE
            evidence += np.logaddexp(0, log_odds)
            if log_odds > 3:
                confident.append((scan, found[0]))
    return evidence, confident


def _clear(matches: Sequence[tuple[Scan, Shortlist]], search: Search) -> list[tuple[Scan, Shortlist]]:
    """Those that a peptide from elsewhere does not explain much better."""
    return [
        (scan, shortlist)
        for scan, shortlist in matches[:: len(matches) // (_CALIBRATED_ON + 1) + 1]
        if shortlist.log_weights.max() > log_elsewhere(scan, search) - 5
    ]


def log_elsewhere(scan: Scan, search: Search, bonds: BondScores | None = None) -> float:
    """The log evidence, by the quick score, for a peptide of any sequence."""
    bonds = bonds or bond_scores(scan, search.fragments, search.precursors)
    mass = scan.mass * (1 - 1e-6 * search.precursors.ppm)
    return any_sequence(bonds, mass) - np.log(len(search.target.lengths))


def shortlist_of(scan: Scan, search: Search) -> tuple[Shortlist, BondScores] | None:
    """The candidates that the quick score leaves a chance, with that score."""
    tolerance = 1e-6 * search.tolerance * scan.mass
    sides = [search.target, *filter(None, [search.decoy])]
    cleaved = [side.cleaved(scan.mass, tolerance) for side in sides]
    if scan.mass > MAX_MASS or not (any(cleaved) or search.spliced):
        return None
    bonds = bond_scores(scan, search.fragments, search.precursors)
    found: list[tuple[Substrate, Candidate]] = []
    for side, whole in zip(sides, cleaved, strict=True):
        scores = bonds.of(side.sequences(whole).masses).tolist() if whole else ()
        own = [each._replace(quick_score=score) for each, score in zip(whole, scores, strict=True)]
        if search.spliced:
            least = max([NOISE, *(each.log_prior + each.quick_score - MARGIN for each in own)])
            own += side.spliced(scan.mass, tolerance, bonds, search.precursors, least)
        found += [(side, each) for each in own if side is search.target or not _is_target(side, each, search)]
    if not found:
        return None
    decoy = np.array([side is not search.target for side, _ in found])
    explanation, log_prior, mass, score = np.array([(len(each.pieces) - 1, *each[2:]) for _, each in found]).T
    explanation, log_prior = (
        explanation.astype(int),
        log_prior + search.precursors.log_density(scan.mass, mass),
    )
    merit = log_prior + score + _LOG_SHARES[explanation]
    order = np.argsort(-merit, kind="stable")
    targets = order[~decoy[order]]
    # The page needs a rival, and a spliced call always faces the best cleaved peptide.
    wanted = [
        *targets[:2],
        *targets[explanation[targets] == CLEAVED][:1],
        *order[merit[order] > merit.max() - MARGIN],
    ]
    keep = sorted(list(dict.fromkeys(wanted))[:_SHORTLIST])
    parts = [side.sequences([found[row][1] for row in keep if found[row][0] is side]) for side in sides]
    texts = [found[row][0].text(found[row][1]) for row in keep]
    arrays = (part[keep] for part in (explanation, decoy, mass, log_prior, score))
    ends = np.array([found[row][0].cut_after(found[row][1]) for row in keep]).T
    return Shortlist(texts, concatenate(parts), *arrays, *ends), bonds


def _is_target(decoy: Substrate, candidate: Candidate, search: Search) -> bool:
    text = decoy.spelling(candidate.pieces)
    return text in search.target.counts or (
        len(candidate.pieces) > 1 and search.target.spliced_origins(text) > 0
    )


def with_guesses(
    shortlist: Shortlist | None, guesses: Sequence[Peptide], scan: Scan, search: Search
) -> tuple[Shortlist | None, np.ndarray]:
    """A guess has the prior of any other peptide of its class: that it was guessed is no evidence."""
    guessed = np.zeros(len(shortlist.texts) if shortlist else 0, bool)
    for guess in guesses:
        isotope = min(ISOTOPE_PRIORS, key=lambda k: abs(scan.mass - guess.mass - k * ISOTOPE_SPACING))
        mass, sequence = guess.mass + isotope * ISOTOPE_SPACING, encode([guess])
        if abs(scan.mass - mass) > 50 or scan.mass > MAX_MASS:
            continue
        if shortlist:
            width = max(shortlist.sequences.kinds.shape[1], len(guess.residues))
            apart = np.abs(shortlist.sequences.padded(width).masses - sequence.padded(width).masses).max(
                axis=1
            )
            if (same := (apart < 1e-3) & ~shortlist.decoy).any():
                guessed |= same
                continue
        explanation, log_prior = _prior_of(guess, search)
        log_prior += np.log(ISOTOPE_PRIORS[isotope]) + search.precursors.log_density(scan.mass, mass)
        arrays = [np.array([value]) for value in (explanation, False, mass, log_prior, 0.0, 0, 0)]
        if shortlist:
            arrays = [np.r_[old, new] for old, new in zip(shortlist[2:], arrays, strict=True)]
            shortlist = Shortlist(
                [*shortlist.texts, str(guess)], concatenate([shortlist.sequences, sequence]), *arrays
            )
        else:
            shortlist = Shortlist([str(guess)], sequence, *arrays)
        guessed = np.append(guessed, True)
    return shortlist, guessed


def _prior_of(peptide: Peptide, search: Search) -> tuple[int, float]:
    target, text = search.target, i_as_l(peptide.residues)
    fixed = {rule.name for rule in target.fixed}
    modified = np.log(MODIFIED_PRIOR) * sum(each.name not in fixed for each in peptide.modifications)
    if text in target.folded:
        length = min(len(text), target.lengths[-1])
        return CLEAVED, modified + np.log(target.counts.get(text, 1)) - target.log_cleaved[length]
    if (log_prior := target.spliced_prior(text)) > -np.inf:
        return SPLICED, modified + log_prior
    residues = np.log(FREQUENCIES[[kind_of(residue) - 1 for residue in text]]).sum()
    return OTHER, modified + residues - np.log(len(target.lengths))
