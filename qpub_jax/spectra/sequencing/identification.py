"""Identifies spectra among the peptides of a substrate, its decoy, and everything else."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.peptide import Peptide
from qpub_jax.spectra.sequencing import likelihood
from qpub_jax.spectra.sequencing.bonds import bond_scores
from qpub_jax.spectra.sequencing.candidates import (
    Substrate,
)
from qpub_jax.spectra.sequencing.rankings import (
    EXPLANATIONS,
    Call,
    Ranking,
    Sequenced,
    Winner,
    underconfidence,
)
from qpub_jax.spectra.sequencing.residues import KINDS
from qpub_jax.spectra.sequencing.scans import Scan
from qpub_jax.spectra.sequencing.scoring import CHUNK, Scorer, adapted_halves, score_all
from qpub_jax.spectra.sequencing.shortlists import (
    CLEAVED,
    NOISE,
    OTHER,
    SHARES,
    SPLICED,
    Search,
    Shortlist,
    calibrated_search,
    log_elsewhere,
    shortlist_of,
    with_guesses,
)

_SHARES_WEIGHT, _SPECIFICITY_WEIGHT = 10, 20
"""How many spectra, and how many cuts, the starts of the two learned priors count for."""
_HOPELESS = 10
"""A candidate this far below noise needs no other rival."""


class _Scored(NamedTuple):
    scan: Scan
    shortlist: Shortlist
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
    search, pilot = calibrated_search([scan for each in charged for scan in each], substrate, settings)
    known = [(scan, each.sequences.take(np.array([each.log_weights.argmax()]))) for scan, each in pilot]
    scored: dict[str, list[_Scored]] = {scan.id: [] for scan in scans}
    for scorer, half in adapted_halves(
        weights, search.fragments, known, [s for each in charged for s in each]
    ):
        for start in range(0, len(half), CHUNK):
            for each in _score(half[start : start + CHUNK], search, scorer, guesses):
                scored[each.scan.id].append(each)
    spectra = [each for each in scored.values() if each]
    spectra = _with_specificity(spectra, search.target)
    log_shares = np.log(_fit_shares(spectra, len(scans) - len(spectra)))
    log_shares[CLEAVED] += underconfidence([_ranking(each, log_shares).winner for each in spectra])
    fixed = tuple(f"{rule.name}@{rule.targets}" for rule in search.target.fixed)
    rankings = [_ranking(each, log_shares) for each in spectra]
    return Sequenced(rankings, search.fragments, search.precursors, len(pilot), fixed)


def _score(
    scans: Sequence[Scan], search: Search, scorer: Scorer, guesses: Mapping[str, Sequence[Peptide]]
) -> Iterator[_Scored]:
    """The full score of the shortlists, and the evidence for noise or a peptide from elsewhere.

    Only the quick score can be summed over every sequence. So it gives the odds of the best candidate against
    a peptide from elsewhere. The full score gives its odds against the other candidates and against noise.
    """
    rows = []
    for scan in scans:
        shortlist, bonds = shortlist_of(scan, search) or (None, None)
        shortlist, guessed = with_guesses(shortlist, guesses.get(scan.id, ()), scan, search)
        if shortlist is None:
            continue
        if guessed.any():
            bonds = bonds or bond_scores(scan, search.fragments, search.precursors)
            shortlist = shortlist._replace(score=bonds.of(shortlist.sequences.masses))
        hopeful = shortlist.log_weights.max() > NOISE
        rows.append((scan, shortlist, guessed, log_elsewhere(scan, search, bonds) if hopeful else None))
    peaks = [likelihood.peaks_of(row[0], search.fragments) for row in rows]
    scores = score_all(scorer, peaks, [row[1].sequences for row in rows])
    for (scan, quick, guessed, elsewhere), own in zip(rows, scores, strict=True):
        full = quick._replace(score=own)
        best = full.log_weights.argmax()
        if elsewhere is None and full.log_weights[best] > NOISE - _HOPELESS:
            elsewhere = log_elsewhere(scan, search)
        outside = -np.inf if elsewhere is None else elsewhere + own[best] - quick.score[best]
        yield _Scored(scan, full, np.logaddexp(outside, NOISE), guessed)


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
    evidence, shares = np.exp(evidence - evidence.max(axis=1, keepdims=True)), SHARES
    for _ in range(50):
        counts = (evidence * shares / (evidence @ shares)[:, None]).sum(axis=0) + _SHARES_WEIGHT * SHARES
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
