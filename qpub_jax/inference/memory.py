"""Refuses a digest that cannot fit in memory, before any large array is made."""

from qpub_jax.digest.data import Digest
from qpub_jax.errors import InputError
from qpub_jax.inference.job import Job
from qpub_jax.model.registry import MODELS
from qpub_jax.system.memory import memory_left

# How many float64 arrays of each shape there are at the peak. docs/gpus.md compares this with measurements.
_PRODUCT_BY_POSITION = 7
# Every chain factorises covariances of the cleavage sites. Otherwise only the assessment does.
_SITE_BY_SITE_IN_CHAINS, _SITE_BY_SITE = 40, 10
_FIXED = 3e8


def memory_needed(digest: Digest, chains_factorise: bool) -> float:
    """In bytes, beyond the libraries and the digest itself."""
    pieces = [piece for product in digest.products for origin in product.origins for piece in origin.pieces]
    sites = len({first - 1 for first, _ in pieces} | {last for _, last in pieces})
    covariances = _SITE_BY_SITE_IN_CHAINS if chains_factorise else _SITE_BY_SITE
    cells = _PRODUCT_BY_POSITION * len(digest.products) * len(digest.substrate) + covariances * sites**2
    return _FIXED + 8 * cells


def require_memory(job: Job, sampling: bool = True) -> None:
    """The model may not be chosen yet, since that itself takes large arrays."""
    digest, kind = job.digest, MODELS.get(job.config.model.likelihood)
    factorise = sampling and (kind is None or kind.allows_for_noise)
    if (needed := memory_needed(digest, factorise)) > (left := memory_left()):
        raise InputError(
            f"{len(digest.products):,} products of a substrate of {len(digest.substrate):,} residues need "
            f"about {needed / 1e9:.1f} GB of memory, and {left / 1e9:.1f} GB are left for this process. "
            "Allow it more, or analyse a shorter part of the substrate with the products that lie within it."
        )
