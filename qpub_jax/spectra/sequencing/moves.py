"""The moves of Lewis et al.: a block of one to three residues becomes another of the same mass."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from qpub_jax.digest import unimod
from qpub_jax.digest.elements import RESIDUE_MASSES
from qpub_jax.digest.peptide import Modification, Peptide
from qpub_jax.spectra.sequencing.ions import Array, running_sum, shifted
from qpub_jax.spectra.sequencing.residues import PLAIN, Sequences, kind_of

MAX_TOKENS = 96
_MAX_MOVING = 31
"""Only so many tokens can enter a sequence, since the table of blocks grows with their cube."""

Tokens = tuple[int, ...]
Spelling = tuple[str, tuple[Modification, ...]]


class Blocks(NamedTuple):
    """Every ordered block by mass, padded to a power of two."""

    masses: Array
    tokens: Array
    cumulative: Array
    """Of 1 / orderings, so that each multiset weighs 1."""


class Space(NamedTuple):
    """The sequences that a search from one guess can reach. Token 0 pads."""

    masses: Array
    kinds: Array
    termini: Array
    """The mass shifts of the two termini, which stay where they are."""
    lowest: Array
    highest: Array
    """Of the sum of the tokens' masses."""
    pinned: Array
    """1 if the first residue must stay, as pyroglutamate must."""

    def sequences(self, tokens: Array) -> Sequences:
        xp = tokens.__array_namespace__()
        first, last = xp.arange(tokens.shape[-1]) == 0, (tokens > 0) & (shifted(tokens, 1) == 0)
        return Sequences(
            self.masses[tokens] + first * self.termini[0] + last * self.termini[1], self.kinds[tokens]
        )


def orderings(blocks: Array) -> Array:
    """How many different orders the residues of each padded block have."""
    xp = blocks.__array_namespace__()
    a, b, c = blocks[..., 0], blocks[..., 1], blocks[..., 2]
    of_three = xp.where((a == b) & (b == c), 1, xp.where((a == b) | (b == c) | (a == c), 3, 6))
    return xp.where(c > 0, of_three, xp.where((b > 0) & (a != b), 2, 1))


@lru_cache(maxsize=32)
def _blocks(masses: tuple[float, ...]) -> Blocks:
    letters = range(1, len(masses))
    tokens = np.array(
        [(*each, 0, 0)[:3] for size in (1, 2, 3) for each in product(letters, repeat=size)], np.int32
    )
    total = np.array(masses)[tokens].sum(axis=1)
    order, padding = np.argsort(total, kind="stable"), (1 << max(len(total).bit_length(), 14)) - len(total)
    return Blocks(
        np.pad(total[order], (0, padding), constant_values=1e6).astype(np.float32),
        np.pad(tokens[order], ((0, padding), (0, 0))),
        np.pad(np.cumsum(1 / orderings(tokens[order])), (1, padding), constant_values=(0, 1e6)).astype(
            np.float32
        ),
    )


class Alphabet:
    """The plain residues and the guess's modified ones. Those that no spectrum tells apart share a token."""

    def __init__(self, guess: Peptide, lightest: float, heaviest: float) -> None:
        """Sequences may weigh from `lightest` to `heaviest`."""
        self.guess, length = guess, len(guess.residues)
        self.spellings: list[Spelling] = [("", ())]
        self.numbers: dict[tuple[float, int], int] = {(0.0, 0): 0}
        for residue in PLAIN:
            self._token((residue, ()))
        self.written = [
            (residue, tuple(replace(each, position=0) for each in guess.modifications if each.position == at))
            for at, residue in enumerate(guess.residues, 1)
        ]
        self.start: Tokens = tuple(map(self._token, self.written))
        self.sites: list[dict[int, int]] = []
        """For each modification, the token that each plain one becomes."""
        for each in dict.fromkeys(tags[0] for _, tags in self.written if len(tags) == 1):
            entry = unimod.BY_NAME.get(each.name.lower())
            residues = [r for r, tags in self.written if tags == (each,) or (entry and r in entry.sites)]
            if len(self.numbers) + len(set(residues)) <= _MAX_MOVING:
                self.sites.append({self._token((r, ())): self._token((r, (each,))) for r in residues})
        masses, kinds = np.zeros(MAX_TOKENS), np.zeros(MAX_TOKENS, np.int32)
        masses[: len(self.numbers)], kinds[: len(self.numbers)] = zip(*self.numbers, strict=True)
        termini = [sum(m.mass for m in guess.modifications if m.position == end) for end in (0, length + 1)]
        own = masses[list(self.start)].sum() - guess.mass
        pinned = any("pyro" in each.name.lower() and each.position <= 1 for each in guess.modifications)
        self.space = Space(
            masses, kinds, np.array(termini, float), lightest + own, heaviest + own, np.int32(pinned)
        )
        self.blocks = _blocks(tuple(masses[: min(len(self.numbers), _MAX_MOVING + 1)]))

    def _token(self, spelling: Spelling) -> int:
        residue, tags = spelling
        mass = round(RESIDUE_MASSES[residue] + sum(tag.mass for tag in tags), 5)
        number = self.numbers.setdefault(
            (mass, kind_of(residue, tags[-1].name if tags else "")), len(self.numbers)
        )
        if number == len(self.spellings):
            self.spellings.append(spelling)
        return number

    def rearrangements(self, tokens: Tokens) -> Iterator[Tokens]:
        for at in range(self.space.pinned, len(tokens) - 1):
            head, (a, b), tail = tokens[:at], tokens[at : at + 2], tokens[at + 2 :]
            yield (*head, b, a, *tail)
            for c in tail[:1]:
                yield from ((*head, *block, *tail[1:]) for block in ((b, c, a), (c, a, b), (c, b, a)))

    def neighbours(self, tokens: Tokens, width: int) -> Iterator[Tokens]:
        """What one move gives, and a modification moved to any other site."""
        masses = self.space.masses[list(tokens)].tolist()
        for at, size in product(range(self.space.pinned, len(tokens)), (1, 2, 3)):
            if at + size <= len(tokens):
                rest = sum(masses) - sum(masses[at : at + size])
                window = np.array([self.space.lowest - rest, self.space.highest - rest], np.float32)
                for block in self.blocks.tokens[slice(*self.blocks.masses.searchsorted(window))].tolist():
                    if 2 <= len(new := (*tokens[:at], *filter(None, block), *tokens[at + size :])) <= width:
                        yield new
        for sites, (i, j) in product(self.sites, product(range(self.space.pinned, len(tokens)), repeat=2)):
            for plain, modified in sites.items():
                if tokens[i] == modified and tokens[j] in sites:
                    moved = list(tokens)
                    moved[i], moved[j] = plain, sites[tokens[j]]
                    yield tuple(moved)

    def peptide(self, tokens: Tokens) -> Peptide:
        """Where a token has several spellings, as I and L have, it takes the guess's in their order."""
        unused = list(zip(self.start, self.written, strict=True))
        spelled = []
        for token in tokens:
            own = next((pair for pair in unused if pair[0] == token), None)
            spelled.append(own[1] if own else self.spellings[token])
            if own:
                unused.remove(own)
        after = len(self.guess.residues) + 1
        tags = [each for each in self.guess.modifications if each.position == 0]
        tags += [replace(tag, position=at) for at, (_, own_tags) in enumerate(spelled, 1) for tag in own_tags]
        tags += [
            replace(m, position=len(tokens) + 1) for m in self.guess.modifications if m.position == after
        ]
        return Peptide("".join(residue for residue, _ in spelled), tuple(tags))


def distance(space: Space, guess: Array, tokens: Array) -> tuple[Array, Array]:
    """How many bonds each row of `tokens` has moved from the guess, and how many residues it has replaced."""
    xp = tokens.__array_namespace__()
    prefix, guessed = running_sum(space.masses[tokens]), running_sum(space.masses[guess])
    shared = ((xp.abs(prefix[..., None] - guessed) < 0.05).any(axis=-1) & (tokens > 0)).sum(axis=-1)
    # The k-th copy of a residue is kept if the guess has at least k.
    earlier = xp.arange(tokens.shape[-1])[:, None] >= xp.arange(tokens.shape[-1])
    copy = ((tokens[..., None] == tokens[..., None, :]) & earlier).sum(axis=-1)
    kept = ((copy <= (tokens[..., None] == guess).sum(axis=-1)) & (tokens > 0)).sum(axis=-1)
    length = ((tokens > 0).sum(axis=-1) + (guess > 0).sum()) / 2
    return length - shared, length - kept
