"""Random networks of cleavage, further cleavage, splicing and trimming."""

from itertools import pairwise
from math import ceil, sqrt

import numpy as np

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.digest.alignment import align
from qpub_jax.errors import InputError
from qpub_jax.simulate.network import Network, Reaction, Residues, fragment

# Isoleucine is left out because a spectrum cannot tell it from leucine.
AMINO_ACIDS = "ACDEFGHKLMNPQRSTVWY"
SHORTEST_PIECE = 3
SUBSTRATE_SHARE = 0.2
DOUBLE_CUT_SHARE = 0.1
PATIENCE = 2000
RESTARTS = 10


def random_network(settings: SimulationSettings, rng: np.random.Generator) -> Network:
    """A network of exactly `settings.products` peptides, each with only one possible origin."""
    length = settings.length or max(26, ceil(3.2 * sqrt(settings.products)))
    most = 0
    for _ in range(RESTARTS):
        substrate = settings.substrate or "".join(rng.choice(list(AMINO_ACIDS), length))
        growth = _Growth(substrate, settings, rng)
        if growth.complete():
            return growth.network()
        most = max(most, growth.products)
        if 2 * most < settings.products:
            break
    raise InputError(
        f"A substrate of {len(substrate)} residues gave only {most} of the {settings.products} products "
        "asked for, each needing a sequence that fits one origin. Use a longer substrate, fewer products "
        "or another mix of splicing and trimming."
    )


class _Growth:
    """Adds random reactions, one at a time, to the bare substrate."""

    def __init__(self, substrate: str, settings: SimulationSettings, rng: np.random.Generator) -> None:
        self.substrate, self.settings, self.rng = substrate, settings, rng
        # A protease prefers some bonds, so that many products share their ends.
        self.preference = rng.lognormal(0, 1, len(substrate))
        whole = tuple(range(len(substrate)))
        self.species: dict[Residues, int] = {whole: 0}
        self.parents = [whole]
        self.reactions: dict[tuple[int, ...], Reaction] = {}
        self.unambiguous: dict[Residues, bool] = {}
        self.products = 0

    def complete(self) -> bool:
        failures = 0
        while self.products < self.settings.products and failures < PATIENCE:
            before = self.products
            self._add(*self._propose())
            failures = failures + 1 if self.products == before else 0
        return self.products == self.settings.products

    def network(self) -> Network:
        species = tuple(fragment(self.substrate, residues) for residues in self.species)
        detectable = (False, *(len(peptide.sequence) > 1 for peptide in species[1:]))
        return Network(species, detectable, tuple(self.reactions.values()))

    def _parent(self) -> Residues:
        """Favours the longer of two: long chains of reactions would leave most products as mere traces."""
        if self.rng.random() < SUBSTRATE_SHARE:
            return self.parents[0]
        return max((self.parents[k] for k in self.rng.integers(len(self.parents), size=2)), key=len)

    def _propose(self) -> tuple[Residues, list[Residues]]:
        parent, kind = self._parent(), self.rng.random()
        if kind < self.settings.trimming:
            # Only its newest rung can lengthen a ladder.
            parent = self.parents[-1] if self.rng.random() < 0.5 else parent
            return parent, self._trim(parent)
        if kind < self.settings.trimming + self.settings.splicing:
            return parent, self._splice(parent)
        return parent, self._cut(parent, 2 if self.rng.random() < DOUBLE_CUT_SHARE else 1)

    def _cut(self, parent: Residues, cuts: int) -> list[Residues]:
        if len(parent) < (cuts + 1) * SHORTEST_PIECE:
            return []
        weight = self.preference[list(parent[SHORTEST_PIECE - 1 : -SHORTEST_PIECE])].cumsum()
        sites = SHORTEST_PIECE + np.sort(weight.searchsorted(weight[-1] * self.rng.random(cuts)))
        pieces = [parent[start:stop] for start, stop in pairwise([0, *sites, len(parent)])]
        return pieces if min(map(len, pieces)) >= SHORTEST_PIECE else []

    def _splice(self, parent: Residues) -> list[Residues]:
        if len(fragment(self.substrate, parent).origins[0].pieces) > 1:
            return []
        pieces = self._cut(parent, 3 if self.rng.random() < DOUBLE_CUT_SHARE else 2)
        if not pieces:
            return []
        first, second = self.rng.permutation(len(pieces))[:2]
        if second == first + 1:
            first, second = 0, 2
        return [
            pieces[first] + pieces[second],
            *(p for k, p in enumerate(pieces) if k not in (first, second)),
        ]

    def _trim(self, parent: Residues) -> list[Residues]:
        end = self.settings.trimmed_end
        if end == "N" or (end == "both" and self.rng.random() < 0.5):
            return [parent[1:], parent[:1]]
        return [parent[:-1], parent[-1:]]

    def _add(self, parent: Residues, pieces: list[Residues]) -> None:
        new = [piece for piece in pieces if len(piece) > 1 and piece not in self.species]
        left = self.settings.products - self.products - len(new)
        # Only trimming is sure to add a single product, so other networks must not end up needing one.
        if not pieces or left < 0 or (left == 1 and self.settings.trimming < 1):
            return
        if not new and len(self.reactions) >= 2 * self.products:
            return
        if not all(map(self._has_one_origin, new)):
            return
        released = [self.species.setdefault(piece, len(self.species)) for piece in pieces]
        reaction = Reaction(self.species[parent], dict.fromkeys(released, 1.0))
        self.reactions.setdefault((reaction.parent, *released), reaction)
        self.parents += [piece for piece in new if len(piece) > SHORTEST_PIECE]
        self.products += len(new)

    def _has_one_origin(self, residues: Residues) -> bool:
        if residues not in self.unambiguous:
            peptide = fragment(self.substrate, residues)
            self.unambiguous[residues] = align(self.substrate, [peptide.sequence], "same") == [peptide]
        return self.unambiguous[residues]
