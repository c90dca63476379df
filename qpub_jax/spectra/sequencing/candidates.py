"""The cleaved and spliced peptides of a substrate that fit a precursor, and their prior."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.elements import ISOTOPE_SPACING, RESIDUE_MASSES, WATER
from qpub_jax.digest.peptide import Rule
from qpub_jax.errors import InputError
from qpub_jax.spectra.sequencing.accuracy import PrecursorError
from qpub_jax.spectra.sequencing.bonds import BondScores
from qpub_jax.spectra.sequencing.residues import Sequences, kind_of

ISOTOPE_PRIORS = {0: 1.0, 1: 0.03, 2: 0.005, -1: 0.003}
"""How often an instrument reports each isotope peak as the precursor, relative to the first."""
MODIFIED_PRIOR = 0.01
"""Of a variable modification at one site, relative to the unmodified peptide."""
MARGIN = 12.0
"""A candidate is dropped if its quick log posterior is this far below the best."""
_MAX_PAIRS = 20_000_000
_SPLICED_KEPT = 24


class Candidate(NamedTuple):
    pieces: tuple[tuple[int, int], ...]
    """One of its origins, as 0-based starts and exclusive ends."""
    modification: tuple[int, Rule] | None
    log_prior: float
    """Given that the peptide is cleaved, or that it is spliced, and with the chance of its isotope peak."""
    mass: float
    """Of the isotope peak that the precursor would be."""
    quick_score: float


class Substrate:
    """Given its class, a peptide's length is uniform, and so is its origin among those of that length.

    A sequence's prior is the sum over its origins. There are about (n - 1) L^2 spliced origins of length n on
    a substrate of L residues, so one of them needs that much more evidence than a cleaved one of about L.
    """

    def __init__(
        self, residues: str, lengths: range, fixed: Sequence[Rule], variable: Sequence[Rule]
    ) -> None:
        self.residues, self.lengths, self.fixed = residues, lengths, fixed
        self.folded = i_as_l(residues)
        self.masses = np.array([RESIDUE_MASSES[residue] for residue in residues])
        self.kinds = np.array([kind_of(residue) for residue in residues], np.int32)
        self.tags = [""] * len(residues)
        self.terminal_shifts, self.terminal_tags = [0.0, 0.0], ["", ""]
        for rule in fixed:
            self._fix(rule)
        size, longest = len(residues), min(lengths[-1], len(residues))
        spans = [(start, start + n) for n in range(1, longest + 1) for start in range(size - n + 1)]
        texts = [self.folded[start:stop] for start, stop in spans]
        self.counts = Counter(texts)
        distinct = np.array(list(dict(zip(reversed(texts), reversed(spans), strict=True)).values()))
        self.cumulative = np.r_[0, self.masses.cumsum()]
        span_masses = np.diff(self.cumulative[distinct])[:, 0]
        order = np.argsort(span_masses, kind="stable")
        self.spans, self.span_masses = distinct[order], span_masses[order]
        self.starts, self.stops = self.spans.T.copy()
        self.span_lengths = self.stops - self.starts
        self.log_counts = np.log([self.counts[self.folded[a:b]] for a, b in self.spans.tolist()])
        places = np.maximum(size + 1 - np.arange(lengths[-1] + 1), 0) * (np.arange(lengths[-1] + 1) > 0)
        self.log_cleaved = np.log(np.maximum(places, 1) * len(lengths))
        self.log_spliced = np.log(
            np.maximum(
                np.convolve(places, places) - np.pad(places * np.arange(-1, lengths[-1]), (0, lengths[-1])), 1
            )
            * len(lengths)
        )
        self._list_forms(variable)
        # The masses of the residues after each start, and before each end.
        reach = np.arange(1, longest + 1)
        padded = np.pad(self.cumulative, longest, constant_values=(-1e4, self.cumulative[-1] + 1e4))
        at = np.arange(size + 1) + longest
        self.forward = (padded[at + reach[:, None]] - padded[at] + self.terminal_shifts[0]).astype(np.float32)
        self.backward = (padded[at] - padded[at - reach[:, None]] + self.terminal_shifts[1]).astype(
            np.float32
        )
        self.lightest = np.minimum(self.forward.min(axis=1), self.backward.min(axis=1))

    def _fix(self, rule: Rule) -> None:
        if ":" in rule.targets:
            raise InputError(f"The fixed modification {rule.name}@{rule.targets} can only be a variable one.")
        for position in rule.positions(self.residues):
            if 0 < position <= len(self.residues):
                self.masses[position - 1] += rule.mass
                self.kinds[position - 1] = kind_of(self.residues[position - 1], rule.name)
                self.tags[position - 1] += f"[{rule.name}]"
            else:
                self.terminal_shifts[position > 0] += rule.mass
                self.terminal_tags[position > 0] += f"[{rule.name}]"

    def _list_forms(self, variable: Sequence[Rule]) -> None:
        """Every span with each modification that it can carry at all, by mass."""
        self.rules: list[Rule | None] = [None, *variable]
        spans = np.flatnonzero(self.span_lengths >= self.lengths[0])
        shifts = np.array([0, *(rule.mass for rule in variable)])
        rule, span = (part.ravel() for part in np.meshgrid(np.arange(len(shifts)), spans))
        masses = self.span_masses[span] + shifts[rule] + WATER + sum(self.terminal_shifts)
        order = np.argsort(masses, kind="stable")
        self.form_masses, self.forms = masses[order], np.column_stack([span, rule])[order]

    def fits(self, mass: float, tolerance: float) -> bool:
        """Whether a cleaved peptide without a variable modification has this mass."""
        low, high = self.form_masses.searchsorted((mass - tolerance, mass + tolerance))
        return not self.forms[low:high, 1].all()

    def cleaved(self, mass: float, tolerance: float) -> list[Candidate]:
        """Without their quick scores."""
        found = []
        for isotope, prior in ISOTOPE_PRIORS.items():
            wanted = mass - isotope * ISOTOPE_SPACING
            low, high = self.form_masses.searchsorted((wanted - tolerance, wanted + tolerance))
            for form, (span, number) in enumerate(self.forms[low:high].tolist(), low):
                start, stop = self.spans[span].tolist()
                log_prior = self.log_counts[span] - self.log_cleaved[stop - start] + math.log(prior)
                peak = self.form_masses[form] + isotope * ISOTOPE_SPACING
                if not (rule := self.rules[number]):
                    found.append(Candidate(((start, stop),), None, log_prior, peak, 0.0))
                elif isotope in (0, 1):
                    log_prior += math.log(MODIFIED_PRIOR)
                    for position in rule.positions(self.residues[start:stop]):
                        found.append(Candidate(((start, stop),), (position, rule), log_prior, peak, 0.0))
        return found

    def spliced(
        self, mass: float, tolerance: float, bonds: BondScores, error: PrecursorError, least: float
    ) -> list[Candidate]:
        """The best by the quick score. Every pair of pieces is scored, as the sum of its pieces' scores.

        Beyond the best two, none is returned whose log prior plus score is below `least`.
        """
        total = np.float32(mass * (1 - 1e-6 * error.ppm) - WATER)
        first, second = self.pairs(mass, tolerance)
        if not len(first):
            return []
        reach = int(self.lightest.searchsorted(total + tolerance))
        forward, backward = self.forward[:reach], self.backward[:reach]
        heads = bonds.at(forward, total - forward).cumsum(axis=0)
        tails = np.zeros_like(heads)
        bonds.at(total - backward[:-1], backward[:-1]).cumsum(axis=0, out=tails[1:])
        a, b, c, d = self.starts[first], self.stops[first], self.starts[second], self.stops[second]
        scores = heads[b - a - 1, a] + tails[d - c - 1, d]
        masses = self.span_masses[first] + self.span_masses[second] + WATER + sum(self.terminal_shifts)
        merit = scores + self.log_counts[first] + self.log_counts[second] + error.log_density(mass, masses)
        merit -= self.log_spliced[b - a + d - c]
        best = np.argpartition(-merit, min(4 * _SPLICED_KEPT, len(merit) - 1))[: 4 * _SPLICED_KEPT]
        found: dict[str, Candidate] = {}
        least = max(least, merit.max() - MARGIN)
        for pair in best[np.argsort(-merit[best], kind="stable")].tolist():
            pieces = (int(a[pair]), int(b[pair])), (int(c[pair]), int(d[pair]))
            text = self.spelling(pieces)
            if text not in found and text not in self.counts:
                found[text] = Candidate(pieces, None, self.spliced_prior(text), masses[pair], scores[pair])
                if len(found) == _SPLICED_KEPT or (len(found) > 1 and merit[pair] < least):
                    break
        return list(found.values())

    def pairs(self, mass: float, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows of `spans` of each first and second piece that fit the mass together."""
        total = mass - WATER - sum(self.terminal_shifts)
        masses = self.span_masses[: self.span_masses.searchsorted(total)]
        rest = total - masses[::-1]
        low, high = (masses.searchsorted(rest + side * tolerance)[::-1] for side in (-1, 1))
        counts = high - low
        if counts.sum() > _MAX_PAIRS:
            raise InputError(
                f"One precursor fits {counts.sum():,} spliced peptides of this substrate, and the limit is "
                f"{_MAX_PAIRS:,}. Lower sequencing.precursor_ppm, or set sequencing.spliced=false."
            )
        first = np.repeat(np.arange(len(masses)), counts)
        second = np.arange(len(first)) + np.repeat(low - counts.cumsum() + counts, counts)
        length = self.span_lengths[first] + self.span_lengths[second]
        fits = (length >= self.lengths[0]) & (length <= self.lengths[-1])
        return first[fits], second[fits]

    def cut_after(self, candidate: Candidate) -> tuple[int, int]:
        """The kinds of the residues before a cleaved peptide's two cuts. 0 where there is no such cut."""
        if len(candidate.pieces) > 1:
            return 0, 0
        start, stop = candidate.pieces[0]
        return self.kinds[start - 1] * (start > 0), self.kinds[stop - 1] * (stop < len(self.kinds))

    def spelling(self, pieces: tuple[tuple[int, int], ...]) -> str:
        return "".join([self.folded[start:stop] for start, stop in pieces])

    def spliced_origins(self, text: str) -> int:
        """In how many ways two pieces give `text`, which has L for I."""
        origins, count = 0, self.counts.get
        for junction in range(1, len(text)):
            if not (first := count(text[:junction])):
                break
            origins += first * count(text[junction:], 0)
        return origins

    def spliced_prior(self, text: str) -> float:
        origins = self.spliced_origins(text)
        return math.log(origins) - self.log_spliced[min(len(text), self.lengths[-1])] if origins else -np.inf

    def sequences(self, candidates: Sequence[Candidate]) -> Sequences:
        shape = len(candidates), max((sum(b - a for a, b in each.pieces) for each in candidates), default=1)
        masses, kinds = np.zeros(shape), np.zeros(shape, np.int32)
        for candidate, own_masses, own_kinds in zip(candidates, masses, kinds, strict=True):
            length = 0
            for start, stop in candidate.pieces:
                columns, length = slice(length, length + stop - start), length + stop - start
                own_masses[columns], own_kinds[columns] = self.masses[start:stop], self.kinds[start:stop]
            if any(self.terminal_shifts):
                own_masses[[0, length - 1]] += self.terminal_shifts
            if candidate.modification:
                position, rule = candidate.modification
                own_masses[min(max(position, 1), length) - 1] += rule.mass
                if 1 <= position <= length:
                    residue = self.residues[candidate.pieces[0][0] + position - 1]
                    own_kinds[position - 1] = kind_of(residue, rule.name)
        return Sequences(masses, kinds)

    def text(self, candidate: Candidate) -> str:
        """In ProForma."""
        body = [self.residues[at] + self.tags[at] for piece in candidate.pieces for at in range(*piece)]
        parts = [self.terminal_tags[0], *body, self.terminal_tags[1]]
        if candidate.modification:
            parts[candidate.modification[0]] += f"[{candidate.modification[1].name}]"
        return (parts[0] and parts[0] + "-") + "".join(parts[1:-1]) + (parts[-1] and "-" + parts[-1])
