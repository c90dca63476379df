"""Refuses a digest that cannot fit in memory, before any large array is made."""

from qpub_jax.digest.data import Digest
from qpub_jax.errors import InputError
from qpub_jax.system.memory import memory_left

# How many float64 arrays of each shape a run holds at its peak. docs/gpus.md compares this with measurements.
_PRODUCT_BY_POSITION, _SITE_BY_SITE = 5, 40
_FIXED = 3e8


def memory_needed(digest: Digest) -> float:
    """In bytes, beyond the libraries and the digest itself."""
    pieces = [piece for product in digest.products for origin in product.origins for piece in origin.pieces]
    sites = len({first - 1 for first, _ in pieces} | {last for _, last in pieces})
    cells = _PRODUCT_BY_POSITION * len(digest.products) * len(digest.substrate) + _SITE_BY_SITE * sites**2
    return _FIXED + 8 * cells


def require_memory(digest: Digest) -> None:
    if (needed := memory_needed(digest)) > (left := memory_left()):
        raise InputError(
            f"{len(digest.products):,} products of a substrate of {len(digest.substrate):,} residues need "
            f"about {needed / 1e9:.1f} GB of memory, and {left / 1e9:.1f} GB are left for this process. "
            "Allow it more, or analyse a shorter part of the substrate with the products that lie within it."
        )
