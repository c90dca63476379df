"""Every place on the substrate that a product can come from."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal

from qpub_jax.digest.data import Origin, Product
from qpub_jax.errors import InputError

MAX_LISTED_ORIGINS = 1000
"""The most spliced origins that one product lists in full."""
MAX_LISTED_IN_ALL = 500_000
"""In a digest with more origins, only products with very few list them in full."""
MAX_TOTAL_ORIGINS = 5_000_000
_VERY_FEW = 16

Isoleucine = Literal["distinct", "fallback", "same"]
Piece = tuple[int, int]
Split = tuple[list[Piece], list[Piece]]
"""The places of a first and of a second piece. A cleavage product has no second."""


def i_as_l(sequence: str) -> str:
    """The sequence as a mass spectrometer sees it: I and L have one mass."""
    return sequence.replace("I", "L")


def has_origin(substrate: str, sequence: str) -> bool:
    """Whether a sequence is a piece of the substrate or two spliced ones. Much faster than `align`."""
    known = 0
    while known < len(sequence) and sequence[: known + 1] in substrate:
        known += 1
    return sequence[known:] in substrate


def align(
    substrate: str, sequences: Iterable[str], isoleucine: Isoleucine = "fallback"
) -> list[Product | None]:
    """Each sequence as a product with its origins, or None where it has no origin.

    A substring of the substrate is a cleavage product, and anything else is two spliced pieces. With
    `isoleucine="fallback"`, I and L stand for each other only where the exact sequence has no origin of the
    same kind. With `"same"` they always do, and with `"distinct"` never.

    Origins weigh equally. Where the spliced ones are too many to list, a weighted subset stands for them: it
    gives every first piece and every second piece, and so every position, its exact probability.
    """
    exact, folded = _Index(substrate), _Index(i_as_l(substrate))
    found: list[tuple[str, list[Split]]] = []
    total = fewest = 0
    for sequence in sequences:
        searches = [(exact, sequence), (folded, i_as_l(sequence))]
        searches = {"distinct": searches[:1], "fallback": searches, "same": searches[1:]}[isoleucine]
        splits = _search(searches) if sequence else []
        found.append((sequence, splits))
        total += sum(len(firsts) * max(len(seconds), 1) for firsts, seconds in splits)
        fewest += sum(len(a) + len(b) - (math.gcd(len(a), len(b)) if b else 0) for a, b in splits)
        if fewest > MAX_TOTAL_ORIGINS:
            raise InputError(
                f"The substrate is so repetitive that the products have over {MAX_TOTAL_ORIGINS:,} origins. "
                "Use fewer repeats as the substrate, or fewer products."
            )
    listed = MAX_LISTED_ORIGINS if total <= MAX_LISTED_IN_ALL else _VERY_FEW
    return [_product(sequence, splits, listed) if splits else None for sequence, splits in found]


class _Index:
    """Where pieces occur in one sequence. Products share their pieces, so each is searched once."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.found: dict[str, list[Piece]] = {}

    def places(self, piece: str) -> list[Piece]:
        if piece not in self.found:
            self.found[piece] = places = []
            start = -1
            while (start := self.text.find(piece, start + 1)) >= 0:
                places.append((start + 1, start + len(piece)))
        return self.found[piece]

    def splits(self, sequence: str) -> list[Split]:
        """The places of both pieces for each possible junction, the longest first piece first."""
        present, absent = 0, len(sequence)
        while absent - present > 1:
            middle = (present + absent) // 2
            present, absent = (middle, absent) if sequence[:middle] in self.text else (present, middle)
        splits = []
        for junction in range(present, 0, -1):
            if not (seconds := self.places(sequence[junction:])):
                break
            splits.append((self.places(sequence[:junction]), seconds))
        return splits


def _search(searches: list[tuple[_Index, str]]) -> list[Split]:
    for index, spelling in searches:
        if places := index.places(spelling):
            return [(places, [])]
    return next(filter(None, (index.splits(spelling) for index, spelling in searches)), [])


def _product(sequence: str, splits: list[Split], listed: int) -> Product:
    places, is_spliced = splits[0]
    if not is_spliced:
        return Product(
            sequence, tuple(Origin((place,)) for place in places), (1 / len(places),) * len(places)
        )
    count = sum(len(firsts) * len(seconds) for firsts, seconds in splits)
    if count <= listed:
        origins = [Origin((a, b)) for firsts, seconds in splits for a in firsts for b in seconds]
        return Product(sequence, tuple(origins), (1 / count,) * count)
    origins, weights = [], []
    for firsts, seconds in splits:
        for origin, stands_for in _pairing(firsts, seconds):
            origins.append(origin)
            weights.append(stands_for / count)
    return Product(sequence, tuple(origins), tuple(weights))


def _pairing(firsts: list[Piece], seconds: list[Piece]) -> Iterator[tuple[Origin, int]]:
    """Fewer than m + n pairs with the margins of all m * n: the north-west corner rule of transport.

    The second pieces run backwards, so that both orders of the pieces stay represented.
    """
    m, n = len(firsts), len(seconds)
    start = 0
    for end in sorted({*range(n, m * n + 1, n), *range(m, m * n + 1, m)}):
        yield Origin((firsts[start // n], seconds[-1 - start // m])), end - start
        start = end
