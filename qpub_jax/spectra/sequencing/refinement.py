"""Refines first guesses: searches the sequences of the same mass, and gives each a probability."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.peptide import Peptide
from qpub_jax.spectra.sequencing import accuracy, lewis, likelihood
from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError
from qpub_jax.spectra.sequencing.bonds import MAX_MASS, any_sequence, bond_scores
from qpub_jax.spectra.sequencing.chains import Prior, run_chains
from qpub_jax.spectra.sequencing.moves import Alphabet, Tokens
from qpub_jax.spectra.sequencing.rankings import Call, Ranking, Sequenced
from qpub_jax.spectra.sequencing.residues import encode, width_for
from qpub_jax.spectra.sequencing.scans import Scan, precursor_offset
from qpub_jax.spectra.sequencing.scoring import CHUNK, Scorer, adapted_halves, score_all, stack

BOND_COST, RESIDUE_COST = 1.0, 2.0
"""In log prior, of each bond that differs from the guess's, and of each residue that the guess lacks."""
_UNRELATED = 0.1
"""The prior probability that the peptide is nothing like the guess."""
_PEPTIDES_PER_DALTON = 0.03
"""The chance that a random sequence has a prefix in a dalton around a typical peptide mass."""
_NEAR = 0.6
"""A guess within so many daltons of the precursor is taken to have the wrong mass, by a little."""
_BATCH, _ROUNDS = 4, 4


@dataclass(eq=False)
class _Search:
    """The sequences scored so far for one spectrum, around its best guess."""

    scan: Scan
    peaks: Any
    guesses: Sequence[Peptide]
    guess_scores: np.ndarray
    alphabet: Alphabet
    prior: Prior
    scores: dict[Tokens, float] = field(default_factory=dict)

    def padded(self, sequences: Iterable[Tokens]) -> np.ndarray:
        width = len(self.prior.guess)
        return np.array([each + (0,) * (width - len(each)) for each in sequences], np.int32).reshape(
            -1, width
        )

    def ranked(self) -> tuple[list[Tokens], np.ndarray, np.ndarray]:
        """The sequences, their log priors and their scores, the best first."""
        sequences, scores = list(self.scores), np.array(list(self.scores.values()))
        log_prior = self.prior.of(self.alphabet.space, self.padded(sequences))
        order = np.argsort(-(scores + log_prior), kind="stable")
        return [sequences[row] for row in order], log_prior[order], scores[order]


def refine_guesses(
    scans: Sequence[Scan],
    guesses: Mapping[str, Sequence[Peptide]],
    settings: SequencingSettings,
    weights: likelihood.Weights,
    seed: int,
) -> Sequenced:
    """Ranks sequences for each scan, which must have a charge and, under its id, at least one guess."""
    sample = scans[:: len(scans) // 400 + 1]
    fragments = accuracy.fit_fragment_error(
        sample, [np.array(guesses[s.id][0].residue_masses) for s in sample]
    )
    ppm = np.array([1e6 * precursor_offset(scan, guesses[scan.id][0].mass) / scan.mass for scan in sample])
    precursors = accuracy.fit_precursor_error(
        ppm[np.abs(ppm) < settings.precursor_ppm], settings.precursor_ppm
    )
    uniforms = np.random.default_rng(seed).random((settings.steps, settings.chains, 4), np.float32)

    def begin(scans: Sequence[Scan], scorer: Scorer) -> list[_Search]:
        paper = settings.score == "lewis"
        peaks = [lewis.kept_peaks(scan) if paper else likelihood.peaks_of(scan, fragments) for scan in scans]
        given = score_all(scorer, peaks, [encode(guesses[scan.id]) for scan in scans])
        searches = [
            _search(scan, own, guesses[scan.id], scores, settings, precursors)
            for scan, own, scores in zip(scans, peaks, given, strict=True)
        ]
        _score(
            scorer,
            searches,
            [[s.alphabet.start, *s.alphabet.rearrangements(s.alphabet.start)] for s in searches],
        )
        return searches

    halves: Iterable[tuple[Scorer, Sequence[Scan]]] = [(Scorer(lewis.score, None), scans)]
    if settings.score == "fragments":
        pilot = begin(sample, Scorer(likelihood.score, weights))
        known = [
            (each.scan, each.alphabet.space.sequences(each.padded(each.ranked()[0][:1]))) for each in pilot
        ]
        halves = adapted_halves(weights, fragments, known, scans)
    rankings = {}
    for scorer, half in halves:
        for start in range(0, len(half), CHUNK):
            searches = begin(half[start : start + CHUNK], scorer)
            _sample(scorer, searches, uniforms, hottest=4.0 if settings.score == "fragments" else 10.0)
            _climb(scorer, searches)
            for search in searches:
                unrelated = (
                    _unrelated(search, fragments, precursors) if settings.score == "fragments" else np.nan
                )
                rankings[search.scan.id] = _ranking(search, unrelated, settings.ranks)
    return Sequenced([rankings[scan.id] for scan in scans], fragments, precursors, len(sample))


def _search(
    scan: Scan,
    peaks: Any,
    guesses: Sequence[Peptide],
    scores: np.ndarray,
    settings: SequencingSettings,
    precursors: PrecursorError,
) -> _Search:
    guess, paper = guesses[int(scores.argmax())], settings.score == "lewis"
    offset = precursor_offset(scan, guess.mass) - 1e-6 * precursors.ppm * scan.mass
    offset *= abs(offset) < _NEAR
    tolerance = lewis.TOLERANCE if paper else 1e-6 * settings.precursor_ppm * guess.mass
    bounds = min(offset - tolerance, -0.002), max(offset + tolerance, 0.002)
    alphabet = Alphabet(guess, guess.mass + bounds[0], guess.mass + bounds[1])
    start = np.zeros(width_for(len(guess.residues) + 2), np.int32)
    start[: len(alphabet.start)] = alphabet.start
    mass = alphabet.space.masses[start].sum() + offset
    if paper:
        prior = Prior(start, 0.0, 0.0, 1.0, mass, 1e3)
    else:
        prior = Prior(start, BOND_COST, RESIDUE_COST, 0.0, mass, 1e-6 * precursors.scale * guess.mass)
    return _Search(scan, peaks, guesses, scores, alphabet, prior)


def _score(scorer: Scorer, searches: Sequence[_Search], wanted: Sequence[Iterable[Tokens]]) -> None:
    new = [
        [t for t in dict.fromkeys(each) if t not in s.scores]
        for s, each in zip(searches, wanted, strict=True)
    ]
    sequences = [s.alphabet.space.sequences(s.padded(each)) for s, each in zip(searches, new, strict=True)]
    found = score_all(scorer, [search.peaks for search in searches], sequences)
    for search, each, scores in zip(searches, new, found, strict=True):
        search.scores.update(zip(each, scores.tolist(), strict=True))


def _sample(scorer: Scorer, searches: Sequence[_Search], uniforms: np.ndarray, hottest: float) -> None:
    """Chains start at the best sequences so far, and cool to 1 from temperatures of up to `hottest`."""
    steps, chains, _ = uniforms.shape
    temperatures = hottest ** np.outer(np.linspace(1, 0, steps), np.linspace(0.3, 1, chains)).astype(
        np.float32
    )
    for batch in _batches(searches):
        spectra = []
        for search in batch:
            best = search.padded(search.ranked()[0][: (chains + 1) // 2])
            starts = best[np.arange(chains) % len(best)]
            spectra.append(
                (search.peaks, search.alphabet.space, search.alphabet.blocks, search.prior, starts)
            )
        arrays = jax.tree.map(_single, stack([spectra[at % len(batch)] for at in range(_BATCH)]))
        tokens, scores = map(
            np.asarray, run_chains(scorer.function, scorer.weights, arrays, uniforms, temperatures)
        )
        for search, seen, own in zip(batch, tokens, scores, strict=False):
            seen, own = seen.reshape(steps * chains, -1), own.ravel()
            first = np.unique(seen.astype(np.uint8).view(f"V{seen.shape[1]}"), return_index=True)[1]
            search.scores.update(
                zip(
                    (tuple(filter(None, row)) for row in seen[first].tolist()),
                    own[first].tolist(),
                    strict=True,
                )
            )


def _single(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32) if values.dtype.kind == "f" else values


def _batches(searches: Sequence[_Search]) -> Iterator[list[_Search]]:
    alike = defaultdict(list)
    for search in searches:
        alike[len(search.prior.guess), len(search.alphabet.blocks.masses)].append(search)
    for group in alike.values():
        yield from (group[start : start + _BATCH] for start in range(0, len(group), _BATCH))


def _climb(scorer: Scorer, searches: Sequence[_Search]) -> None:
    """Scores every neighbour of the best, so that no close rival is missed by chance."""
    done: dict[_Search, Tokens] = {}
    for _ in range(_ROUNDS):
        best = {search: search.ranked()[0][0] for search in searches}
        searches = [search for search in searches if done.get(search) != best[search]]
        _score(scorer, searches, [s.alphabet.neighbours(best[s], len(s.prior.guess)) for s in searches])
        done = best


def _unrelated(search: _Search, fragments: FragmentError, precursors: PrecursorError) -> float:
    """The log evidence for noise, or for any peptide of the precursor's mass.

    Only the quick score can be summed over every sequence, so it gives the odds against the best one found.
    """
    if search.scan.mass > MAX_MASS:
        return 0.0
    bonds, (sequences, _, scores) = bond_scores(search.scan, fragments, precursors), search.ranked()
    quick = bonds.of(search.alphabet.space.sequences(search.padded(sequences[:1])).masses)[0]
    every = any_sequence(bonds, search.scan.mass * (1 - 1e-6 * precursors.ppm)) - np.log(_PEPTIDES_PER_DALTON)
    return np.logaddexp(every + scores[0] - quick, 0)


def _with_guesses(search: _Search) -> tuple[list[Tokens], np.ndarray, np.ndarray, dict[int, Peptide]]:
    """As `ranked`, with more rows for guesses that the search did not meet, and the guess of each row.

    Every guess is as likely beforehand as the one that the search started from, but for its mass.
    """
    sequences, log_prior, scores = search.ranked()
    alphabet, width = search.alphabet, len(search.prior.guess)
    masses = alphabet.space.sequences(search.padded(sequences)).masses

    def mass_term(guess: Peptide) -> float:
        return -2 * np.log1p((precursor_offset(search.scan, guess.mass) / search.prior.mass_scale) ** 2 / 3)

    start = log_prior[sequences.index(alphabet.start)] - mass_term(alphabet.guess)
    guessed: dict[int, Peptide] = {}
    for guess, score in zip(search.guesses, search.guess_scores, strict=True):
        same = np.flatnonzero(np.abs(masses - encode([guess]).padded(width).masses).max(axis=1) < 1e-4)
        if not len(same):
            log_prior, scores = np.append(log_prior, -np.inf), np.append(scores, score)
        row = int(same[0]) if len(same) else len(scores) - 1
        log_prior[row] = max(log_prior[row], start + mass_term(guess))
        guessed.setdefault(row, guess)
    return sequences, log_prior, scores, guessed


def _ranking(search: _Search, unrelated: float, ranks: int) -> Ranking:
    sequences, log_prior, scores, guessed = _with_guesses(search)
    weights = log_prior - np.logaddexp.reduce(log_prior) + scores
    outside = unrelated + np.log(_UNRELATED / (1 - _UNRELATED))
    total = np.logaddexp.reduce(weights if np.isnan(outside) else np.append(weights, outside))
    calls = [
        Call(
            str(guessed.get(row) or search.alphabet.peptide(sequences[row])),
            search.scan.charge,
            float(np.exp(weights[row] - total)),
            float(scores[row]),
            guessed=row in guessed,
        )
        for rank, row in enumerate(np.argsort(-weights, kind="stable").tolist())
        if rank < max(ranks, 2) or row in guessed
    ]
    return Ranking(search.scan, calls, float(np.exp(outside - total)))
