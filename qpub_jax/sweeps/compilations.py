"""Keeps the compiled programs of a long sweep from filling the memory."""

from collections.abc import Hashable

import jax

MOST_SHAPES = 8
_seen: set[Hashable] = set()


def make_room_for(signature: Hashable) -> None:
    """JAX keeps every program that it compiles, and can only forget them all at once."""
    if signature not in _seen and len(_seen) >= MOST_SHAPES:
        jax.clear_caches()
        _seen.clear()
    _seen.add(signature)
