"""The tables of `qpub refine`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.alignment import align, i_as_l
from qpub_jax.digest.data import Product
from qpub_jax.digest.peptide import Peptide, parse_proforma
from qpub_jax.spectra.sequencing.rankings import Call, Ranking, Sequenced, Winner, q_values
from qpub_jax.spectra.sequencing.scans import precursor_offset

_SEQUENCES = "spectrum rank sequence probability type positions run charge retention_time precursor_ppm score"
_SEQUENCES += " guess outside q_value accepted"
_PEPTIDES = "sequence charge run retention_time spectrum spectra probability q_value type positions"
_PRODUCTS = "sequence type positions verdict probability spectra run spectrum rival rival_probability"
_NEGLIGIBLE, _SURE, _LEAST_WEIGHT = 1e-4, 0.9, 0.02


@dataclass(frozen=True, eq=False)
class Match:
    run: str
    ranking: Ranking
    calls: list[Call]
    """Those that are listed."""
    q_value: float
    accepted: bool


class Sequencing:
    """The rankings of all files, with false discovery rates over them all."""

    def __init__(
        self, runs: Mapping[str, Sequenced], substrate: str | None, settings: SequencingSettings
    ) -> None:
        self.runs, self.substrate, self.settings = runs, substrate, settings
        rankings = [(run, ranking) for run, found in runs.items() for ranking in found.rankings]
        winners = [ranking.winner for _, ranking in rankings if ranking.winner]
        rates = iter(q_values(winners))
        self.peptide_q = _peptide_q_values(winners)
        self.matches = []
        for run, ranking in rankings:
            rate, calls = next(rates) if ranking.winner else np.nan, ranking.calls
            listed = [
                call
                for rank, call in enumerate(calls)
                if call.guessed
                or (rank < settings.ranks and (rank < 2 or not substrate or call.probability > _NEGLIGIBLE))
            ]
            if listed:
                passes = rate <= settings.fdr and self.peptide_q[i_as_l(calls[0].sequence)] <= settings.fdr
                self.matches.append(Match(run, ranking, listed, rate, bool(passes)))

    @cached_property
    def parsed(self) -> dict[str, Peptide]:
        texts = {call.sequence for match in self.matches for call in match.calls}
        return {text: parse_proforma(text) for text in texts}

    @cached_property
    def products(self) -> dict[str, Product | None]:
        """By plain sequence."""
        return self._aligned({peptide.residues for peptide in self.parsed.values()})

    def _aligned(self, sequences: Iterable[str]) -> dict[str, Product | None]:
        return {s: align(self.substrate, [s], "same")[0] if self.substrate else None for s in sequences}

    def origin(self, sequence: str) -> tuple[str, str]:
        """The type and positions of a listed ProForma sequence. Empty where it has no origin."""
        product = self.products[self.parsed[sequence].residues]
        return (product.kind, product.positions) if product else ("", "")

    def sequences(self) -> pd.DataFrame:
        rows = []
        for match in self.matches:
            scan = match.ranking.scan
            for rank, call in enumerate(match.calls, 1):
                charged = scan.with_charge(call.charge)
                ppm = 1e6 * precursor_offset(charged, self.parsed[call.sequence].mass) / charged.mass
                rows.append(
                    (
                        *(scan.id, rank, call.sequence, call.probability, *self.origin(call.sequence)),
                        *(match.run, call.charge, scan.retention_time, round(ppm, 2), round(call.score, 3)),
                        *(call.guessed, match.ranking.outside),
                        *((match.q_value, match.accepted) if rank == 1 else (np.nan, False)),
                    )
                )
        table = pd.DataFrame(rows, columns=_SEQUENCES.split())
        return table if self.substrate else table.drop(columns=["q_value", "accepted"])

    def peptides(self) -> pd.DataFrame:
        """A row for each accepted ion in each run, at its best spectrum. `qpub quantify` reads it."""
        ions = defaultdict(list)
        for match in self.matches:
            if match.accepted:
                ions[match.calls[0].sequence, match.calls[0].charge, match.run].append(match)
        rows = []
        for (sequence, charge, run), matches in sorted(ions.items()):
            best = max(matches, key=lambda match: match.calls[0].score)
            spectrum = best.ranking.scan.retention_time, best.ranking.scan.id, len(matches)
            rates = best.calls[0].probability, self.peptide_q[i_as_l(sequence)]
            rows.append((sequence, charge, run, *spectrum, *rates, *self.origin(sequence)))
        return pd.DataFrame(rows, columns=_PEPTIDES.split())

    def origin_weights(self) -> dict[str, dict[str, float]]:
        """For each accepted plain sequence that has rivals, the weights of its origins and of theirs.

        The probabilities of its spectra are averaged, since repeated spectra share their gaps. Only rivals of
        its own class and with the same modifications count.
        """
        votes: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for match in self.matches:
            best = self.parsed[match.calls[0].sequence]
            for call in match.calls if match.accepted else ():
                residues = self.parsed[call.sequence].residues
                same_mass = abs(Peptide(residues).mass - Peptide(best.residues).mass) < 0.04
                if same_mass and call.explanation == match.calls[0].explanation and self.products[residues]:
                    votes[best.residues][residues] += call.probability
        found = {}
        for sequence, rivals in votes.items():
            kept = {
                rival: vote for rival, vote in rivals.items() if vote > _LEAST_WEIGHT * sum(rivals.values())
            }
            if len(kept) > 1:
                found[sequence] = {
                    origin.code: weight * vote / sum(kept.values())
                    for rival, vote in kept.items()
                    if (product := self.products[rival])
                    for origin, weight in zip(product.origins, product.weights, strict=True)
                }
        return found

    def checked(self, sequences: Sequence[str]) -> pd.DataFrame:
        """What the spectra say of each plain sequence of a table."""
        found = defaultdict(list)
        for match in self.matches:
            chances: dict[str, float] = defaultdict(float)
            for call in match.calls:
                chances[i_as_l(self.parsed[call.sequence].residues)] += call.probability
            for call in match.calls:
                if call.guessed or call.probability > 0.1:
                    text = i_as_l(self.parsed[call.sequence].residues)
                    found[text].append((chances[text], match))
        rows = []
        for sequence, product in self._aligned(sequences).items():
            origin = (product.kind, product.positions) if product else ("", "")
            rows.append((sequence, *origin, *self._verdict(i_as_l(sequence), found[i_as_l(sequence)])))
        return pd.DataFrame(rows, columns=_PRODUCTS.split())

    def _verdict(self, sequence: str, found: list[tuple[float, Match]]) -> tuple[object, ...]:
        if not found:
            return "no spectrum", np.nan, 0, "", "", "", np.nan
        chance, match = max(found, key=lambda pair: (pair[0] > 0.1 and pair[0], pair[1].accepted, pair[0]))
        others = (call for call in match.calls if i_as_l(self.parsed[call.sequence].residues) != sequence)
        rival = next(others, None)
        if chance > 0.1:
            verdict = "confirmed" if chance >= _SURE else "doubtful"
        else:
            verdict = "contradicted" if match.accepted else "unsupported"
        spectra = len({match for _, match in found})
        against = (rival.sequence, rival.probability) if rival else ("", np.nan)
        return verdict, chance, spectra, match.run, match.ranking.scan.id, *against

    def headline(self) -> str:
        if self.substrate:
            cleaved, spliced = (count["peptides"] for count in self.counts().values())
            accepted = sum(match.accepted for match in self.matches)
            return (
                f"{cleaved} cleaved and {spliced} spliced peptides in {accepted} of {len(self.matches)} "
                f"spectra, at a false discovery rate of {100 * self.settings.fdr:g} % for each class."
            )
        changed = sum(not match.calls[0].guessed for match in self.matches)
        sure = sum(match.calls[0].probability > _SURE for match in self.matches)
        return (
            f"In {changed} of {len(self.matches)} spectra another sequence beats the guess. In {sure}, the "
            f"best has a probability above {_SURE}."
        )

    def counts(self) -> dict[str, dict[str, int]]:
        """Accepted spectra and distinct plain sequences, by class."""
        found = {}
        for explanation in ("cleaved", "spliced"):
            calls = [m.calls[0] for m in self.matches if m.accepted and m.calls[0].explanation == explanation]
            plain = {i_as_l(self.parsed[call.sequence].residues) for call in calls}
            found[explanation] = {"spectra": len(calls), "peptides": len(plain)}
        return found


def _peptide_q_values(winners: Sequence[Winner]) -> dict[str, float]:
    """Each peptide counts once, with its best spectrum."""
    best = {(i_as_l(each.sequence), each.decoy): each for each in sorted(winners, key=lambda w: w.log_odds)}
    rates = zip(best, q_values(list(best.values())), strict=True)
    return defaultdict(lambda: np.nan, {sequence: rate for (sequence, decoy), rate in rates if not decoy})
