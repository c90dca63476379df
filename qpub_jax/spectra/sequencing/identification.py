"""Identifies spectra among the peptides of a substrate, its decoy, and everything else."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.elements import ISOTOPE_SPACING
from qpub_jax.digest.peptide import Peptide, parse_rule
from qpub_jax.spectra.sequencing import accuracy, likelihood
from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError
from qpub_jax.spectra.sequencing.bonds import MAX_MASS, BondScores, any_sequence, bond_scores
from qpub_jax.spectra.sequencing.candidates import (
    ISOTOPE_PRIORS,
    MARGIN,
    MODIFIED_PRIOR,
    Candidate,
    Substrate,
)
from qpub_jax.spectra.sequencing.rankings import EXPLANATIONS, Call, Ranking, Sequenced, Winner
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, KINDS, Sequences, concatenate, encode, kind_of
from qpub_jax.spectra.sequencing.scans import Scan
from qpub_jax.spectra.sequencing.scoring import CHUNK, Scorer, adapted_halves, score_all

CLEAVED, SPLICED, OTHER = range(3)
_SHARES = np.array([0.6, 0.05, 0.35])
"""Of cleaved, spliced and other peptides among the spectra. A run's own are learned from this start."""
_LOG_SHARES = np.log(_SHARES)
_SHARES_WEIGHT, _SPECIFICITY_WEIGHT = 10, 20
"""How many spectra, and how many cuts, the starts of the two learned priors count for."""
_NOISE = np.log(1e-3)
"""The log density per dalton of the precursor of a spectrum that holds no peptide."""
_HOPELESS = 7
"""A candidate this far below noise needs no other rival."""
_SHORTLIST, _PILOT, _ENOUGH, _CALIBRATED_ON = 32, 400, 20, 150


@dataclass(frozen=True, eq=False)
class _Search:
    """What is assumed of one file."""

    target: Substrate
    decoy: Substrate | None
    spliced: bool
    tolerance: float
    fragments: FragmentError
    precursors: PrecursorError


class _Shortlist(NamedTuple):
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


class _Scored(NamedTuple):
    scan: Scan
    shortlist: _Shortlist
    log_outside: float
    guessed: np.ndarray


def identify(
    scans: Sequence[Scan],
    substrate: str,
    settings: SequencingSettings,
    weights: likelihood.Weights,
    guesses: Mapping[str, Sequence[Peptide]],
) -> Sequenced:
    """Ranks the candidates of each scan. `guesses`, by scan id, are always among them."""
    charged = [[scan] if scan.charge else [scan.with_charge(z) for z in (1, 2, 3)] for scan in scans]
    search, pilot = _calibrated([scan for each in charged for scan in each], substrate, settings)
    found = {
        scan.id: shortlist.sequences.take(shortlist.log_weights.argmax()[None]) for scan, shortlist in pilot
    }
    scored: dict[str, list[_Scored]] = {scan.id: [] for scan in scans}
    known = [(scan, found[scan.id]) for scan, _ in pilot]
    for scorer, half in adapted_halves(
        weights, search.fragments, known, [s for each in charged for s in each]
    ):
        for start in range(0, len(half), CHUNK):
            for each in _score(half[start : start + CHUNK], search, scorer, guesses):
                scored[each.scan.id].append(each)
    spectra = [each for each in scored.values() if each]
    spectra = _with_specificity(spectra, search.target)
    log_shares = np.log(_fit_shares(spectra, len(scans) - len(spectra)))
    fixed = tuple(f"{rule.name}@{rule.targets}" for rule in search.target.fixed)
    rankings = [_ranking(each, log_shares) for each in spectra]
    return Sequenced(rankings, search.fragments, search.precursors, len(pilot), fixed)


@lru_cache(maxsize=8)
def _substrate(residues: str, lengths: range, fixed: tuple[str, ...], variable: tuple[str, ...]) -> Substrate:
    return Substrate(residues, lengths, [*map(parse_rule, fixed)], [*map(parse_rule, variable)])


def _calibrated(
    scans: Sequence[Scan], residues: str, settings: SequencingSettings
) -> tuple[_Search, list[tuple[Scan, _Shortlist]]]:
    """The mass errors and the cysteines' form, and the clear matches of the pilot search that gave them."""
    lengths, variable = (
        range(settings.min_length, settings.max_length + 1),
        tuple(settings.variable_modifications),
    )
    forms = [tuple(settings.fixed_modifications or ())]
    if settings.fixed_modifications is None and "C" in residues:
        forms.append(("Carbamidomethyl@C",))
    rough = accuracy.fit_precursor_error(np.empty(0), settings.precursor_ppm)
    searches = {
        _Search(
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
        if len(confident := _clear(trials[best][1], best)) >= _ENOUGH // 2:
            break
    search = replace(best, spliced=spliced)
    if confident:
        # With the errors of the clearest matches, a second pilot finds the weaker ones too.
        search = _with_errors_of(confident, search)
        if len(confident) < 5 * _ENOUGH and not search.fragments.accurate:
            confident = _clear(_pilot(sample, search)[1], search) or confident
            search = _with_errors_of(confident, search)
    decoy = _substrate(residues[::-1], lengths, searches[best], variable)
    return replace(search, decoy=decoy, spliced=settings.spliced), confident


def _with_errors_of(matches: Sequence[tuple[Scan, _Shortlist]], search: _Search) -> _Search:
    scans, masses, ppm = [], [], []
    for scan, shortlist in matches:
        best = shortlist.log_weights.argmax()
        scans.append(scan)
        masses.append(shortlist.sequences.masses[best])
        ppm.append(1e6 * (scan.mass / shortlist.mass[best] - 1))
    precursors = accuracy.fit_precursor_error(np.array(ppm), search.tolerance)
    return replace(search, fragments=accuracy.fit_fragment_error(scans, masses), precursors=precursors)


def _fits(scan: Scan, search: _Search) -> bool:
    return search.target.fits(scan.mass, 1e-6 * search.tolerance * scan.mass)


def _pilot(scans: Sequence[Scan], search: _Search) -> tuple[float, list[tuple[Scan, _Shortlist, BondScores]]]:
    """The log evidence for the search's assumptions by the quick score, and the matches that beat noise."""
    evidence, confident = 0.0, []
    for scan in scans:
        if (search.spliced or _fits(scan, search)) and (found := _shortlist(scan, search)):
            log_odds = found[0].log_weights.max() - _NOISE
            evidence += np.logaddexp(0, log_odds)
            if log_odds > 3:
                confident.append((scan, *found))
    return evidence, confident


def _clear(
    matches: Sequence[tuple[Scan, _Shortlist, BondScores]], search: _Search
) -> list[tuple[Scan, _Shortlist]]:
    """Those that a peptide from elsewhere does not explain much better."""
    return [
        (scan, shortlist)
        for scan, shortlist, bonds in matches[:: len(matches) // (_CALIBRATED_ON + 1) + 1]
        if shortlist.log_weights.max() > _elsewhere(scan, bonds, search) - 5
    ]


def _elsewhere(scan: Scan, bonds: BondScores, search: _Search) -> float:
    """The log evidence, by the quick score, for a peptide of any sequence."""
    mass = scan.mass * (1 - 1e-6 * search.precursors.ppm)
    return any_sequence(bonds, mass) - np.log(len(search.target.lengths))


def _shortlist(scan: Scan, search: _Search) -> tuple[_Shortlist, BondScores] | None:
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
            least = max([_NOISE, *(each.log_prior + each.quick_score - MARGIN for each in own)])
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
    return _Shortlist(texts, concatenate(parts), *arrays, *ends), bonds


def _is_target(decoy: Substrate, candidate: Candidate, search: _Search) -> bool:
    text = decoy.spelling(candidate.pieces)
    return text in search.target.counts or (
        len(candidate.pieces) > 1 and search.target.spliced_origins(text) > 0
    )


def _score(
    scans: Sequence[Scan], search: _Search, scorer: Scorer, guesses: Mapping[str, Sequence[Peptide]]
) -> Iterator[_Scored]:
    """The full score of the shortlists, and the evidence for noise or a peptide from elsewhere.

    Only the quick score can be summed over every sequence. So it gives the odds of the best candidate against
    a peptide from elsewhere. The full score gives its odds against the other candidates and against noise.
    """
    rows = []
    for scan in scans:
        shortlist, bonds = _shortlist(scan, search) or (None, None)
        shortlist, guessed = _with_guesses(shortlist, guesses.get(scan.id, ()), scan, search)
        if shortlist is None:
            continue
        if guessed.any():
            bonds = bonds or bond_scores(scan, search.fragments, search.precursors)
            shortlist = shortlist._replace(score=bonds.of(shortlist.sequences.masses))
        hopeful = bonds and shortlist.log_weights.max() > _NOISE
        rows.append(
            (scan, shortlist, guessed, _elsewhere(scan, bonds, search) if bonds and hopeful else None)
        )
    peaks = [likelihood.peaks_of(row[0], search.fragments) for row in rows]
    scores = score_all(scorer, peaks, [row[1].sequences for row in rows])
    for (scan, quick, guessed, elsewhere), own in zip(rows, scores, strict=True):
        full = quick._replace(score=own)
        best = full.log_weights.argmax()
        if elsewhere is None and full.log_weights[best] > _NOISE - _HOPELESS:
            elsewhere = _elsewhere(scan, bond_scores(scan, search.fragments, search.precursors), search)
        outside = -np.inf if elsewhere is None else elsewhere + own[best] - quick.score[best]
        yield _Scored(scan, full, np.logaddexp(outside, _NOISE), guessed)


def _with_guesses(
    shortlist: _Shortlist | None, guesses: Sequence[Peptide], scan: Scan, search: _Search
) -> tuple[_Shortlist | None, np.ndarray]:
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
            shortlist = _Shortlist(
                [*shortlist.texts, str(guess)], concatenate([shortlist.sequences, sequence]), *arrays
            )
        else:
            shortlist = _Shortlist([str(guess)], sequence, *arrays)
        guessed = np.append(guessed, True)
    return shortlist, guessed


def _prior_of(peptide: Peptide, search: _Search) -> tuple[int, float]:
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


def _log_evidence(spectrum: Sequence[_Scored], decoy: bool) -> np.ndarray:
    """Of each explanation, over all the charges that were tried."""
    found = np.full(3, -np.inf)
    for _, shortlist, log_outside, _ in spectrum:
        own = shortlist.decoy == decoy
        np.logaddexp.at(found, shortlist.explanation[own], (shortlist.log_prior + shortlist.score)[own])
        found[OTHER] = np.logaddexp(found[OTHER], log_outside)
    return found


def _with_specificity(spectra: list[list[_Scored]], target: Substrate) -> list[list[_Scored]]:
    """The prior learns after which residues the protease cuts, from the distinct peptides that are clear."""
    clear = {}
    for _, shortlist, log_outside, _ in (each for spectrum in spectra for each in spectrum):
        best = shortlist.log_weights.argmax()
        if not shortlist.decoy[best] and shortlist.log_weights[best] > log_outside + 5:
            clear[shortlist.texts[best]] = shortlist.before_first[best], shortlist.last[best]
    cuts = np.bincount(np.array([*clear.values()], int).ravel(), minlength=len(KINDS))
    expected = (np.bincount(target.kinds, minlength=len(KINDS)) + 1e-3) / len(target.kinds)
    log_ratio = np.log((cuts / expected + _SPECIFICITY_WEIGHT) / (cuts[1:].sum() + _SPECIFICITY_WEIGHT))
    log_ratio[0] = 0

    def informed(each: _Scored) -> _Scored:
        own = each.shortlist
        log_prior = own.log_prior + log_ratio[own.before_first] + log_ratio[own.last]
        return each._replace(shortlist=own._replace(log_prior=log_prior))

    return [[informed(each) for each in spectrum] for spectrum in spectra]


def _fit_shares(spectra: Sequence[Sequence[_Scored]], unmatched: int) -> np.ndarray:
    """EM, under a Dirichlet prior."""
    evidence = np.array([_log_evidence(spectrum, decoy=False) for spectrum in spectra]).reshape(-1, 3)
    evidence, shares = np.exp(evidence - evidence.max(axis=1, keepdims=True)), _SHARES
    for _ in range(50):
        counts = (evidence * shares / (evidence @ shares)[:, None]).sum(axis=0) + _SHARES_WEIGHT * _SHARES
        counts[OTHER] += unmatched
        shares = counts / counts.sum()
    return shares


def _ranking(spectrum: Sequence[_Scored], log_shares: np.ndarray) -> Ranking:
    evidence = {decoy: _log_evidence(spectrum, decoy) + log_shares for decoy in (False, True)}
    total = np.logaddexp.reduce(evidence[False])
    calls, winner, best = [], None, -np.inf
    for scan, shortlist, _, guessed in spectrum:
        weights = shortlist.log_prior + shortlist.score + log_shares[shortlist.explanation]
        columns = (
            shortlist.texts,
            weights,
            shortlist.score,
            shortlist.explanation,
            shortlist.decoy.tolist(),
            guessed,
        )
        for text, weight, score, kind, decoy, is_guess in zip(*columns, strict=True):
            if not decoy:
                chance = float(np.exp(weight - total))
                calls.append(
                    (weight, Call(text, scan.charge, chance, score, EXPLANATIONS[kind], bool(is_guess)))
                )
            if weight > best:
                against = np.logaddexp.reduce(
                    evidence[decoy][[CLEAVED, OTHER] if kind == SPLICED else [OTHER]]
                )
                best, winner = (
                    weight,
                    Winner(text, EXPLANATIONS[kind], decoy, evidence[decoy][kind] - against),
                )
    ranked = [call for _, call in sorted(calls, key=lambda pair: -pair[0])]
    scan = spectrum[0].scan.with_charge(ranked[0].charge) if ranked else spectrum[0].scan
    outside = np.logaddexp.reduce([each.log_outside for each in spectrum]) + log_shares[OTHER]
    return Ranking(scan, ranked, float(np.exp(outside - total)), winner)
