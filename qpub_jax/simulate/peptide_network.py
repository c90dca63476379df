"""A mass-balanced network around a given list of peptides."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.data import Origin, Product
from qpub_jax.simulate.network import Network, Reaction, fragment

Span = tuple[int, int]


def peptide_network(substrate: str, peptides: Sequence[Product], rng: np.random.Generator) -> Network:
    """Each peptide is cut from the substrate, and perhaps from a longer one of the list.

    The rest of the parent is released in the same pass: as other peptides of the list where they fit, and
    as undetected fragments in the gaps. A peptide with several origins comes from each by its weight.
    """
    whole = (1, len(substrate))
    pool = _Pool(substrate, peptides, rng)
    reactions = []
    for index, peptide in enumerate(peptides, 1):
        yields: dict[int, float] = defaultdict(float, {index: 1.0})
        consumed = 0.0
        for origin, weight in zip(peptide.origins, peptide.weights, strict=True):
            molecules = _molecules(origin)
            consumed += weight * len(molecules)
            for taken in molecules:
                for species, count in Counter(pool.rest(whole, taken)).items():
                    yields[species] += weight * count
        reactions.append(Reaction(0, {species: count / consumed for species, count in yields.items()}))
    for (first, last), parent in pool.listed.items():
        inner = [s for s in pool.listed if first <= s[0] and s[1] <= last and s != (first, last)]
        if inner:
            child = inner[rng.integers(len(inner))]
            released = [pool.listed[child], *pool.rest((first, last), [child])]
            reactions.append(Reaction(parent, dict.fromkeys(released, 1.0)))
    gaps = [fragment(substrate, tuple(range(first - 1, last))) for first, last in pool.gaps]
    species_list = (fragment(substrate, tuple(range(len(substrate)))), *peptides, *gaps)
    detectable = (False, *[True] * len(peptides), *[False] * len(gaps))
    return Network(species_list, detectable, tuple(reactions))


def without_twins(substrate: str, peptides: Sequence[Product]) -> list[Product]:
    """Where a list spells one peptide with both I and L, only the substrate's own spelling stays."""
    spellings: dict[str, list[Product]] = defaultdict(list)
    for peptide in peptides:
        spellings[i_as_l(peptide.sequence)].append(peptide)
    kept = set()
    for twins in spellings.values():
        exact = [
            p for p in twins if p.sequence == "".join(substrate[a - 1 : b] for a, b in p.origins[0].pieces)
        ]
        kept.update(exact or twins[:1])
    return [peptide for peptide in peptides if peptide in kept]


def _molecules(origin: Origin) -> list[list[Span]]:
    """The pieces taken from each substrate molecule. Overlapping pieces need two molecules."""
    if origin.kind == "trans":
        return [[piece] for piece in origin.pieces]
    return [sorted(origin.pieces)]


class _Pool:
    """The species that can fill a stretch of the substrate."""

    def __init__(self, substrate: str, peptides: Sequence[Product], rng: np.random.Generator) -> None:
        self.rng = rng
        self.listed = {
            peptide.origins[0].pieces[0]: index
            for index, peptide in enumerate(peptides, 1)
            if len(peptide.origins) == 1 and not peptide.spliced
        }
        self.ends: dict[int, list[int]] = defaultdict(list)
        for first, last in self.listed:
            self.ends[first].append(last)
        self.gaps: dict[Span, int] = {}
        self.first_gap = len(peptides) + 1

    def rest(self, parent: Span, taken: list[Span]) -> Iterator[int]:
        """Species that tile what `taken` leaves of `parent`."""
        start = parent[0]
        for first, last in taken:
            yield from self._tile(start, first - 1)
            start = last + 1
        yield from self._tile(start, parent[1])

    def _tile(self, first: int, last: int) -> Iterator[int]:
        position = first
        while position <= last:
            if ends := [end for end in self.ends[position] if end <= last]:
                end = ends[self.rng.integers(len(ends))]
                yield from self._gap(first, position - 1)
                yield self.listed[position, end]
                first = position = end + 1
            else:
                position += 1
        yield from self._gap(first, last)

    def _gap(self, first: int, last: int) -> Iterator[int]:
        if first <= last:
            yield self.gaps.setdefault((first, last), self.first_gap + len(self.gaps))
