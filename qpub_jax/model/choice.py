"""What `model.likelihood: auto` stands for, and why."""

from typing import NamedTuple

from qpub_jax.digest.data import Digest
from qpub_jax.model.flow.model import unhonoured_setting
from qpub_jax.model.flow.suitability import has_own_kinetics
from qpub_jax.model.problem import Problem

# Instruments lose shorter peptides, so a table that lists one this short has hardly been filtered.
_SHORT = 4
# With fewer products than this, no cleavage site is shared often enough to say anything.
_FEWEST_PRODUCTS = 10


class Choice(NamedTuple):
    likelihood: str
    reason: str


def automatic_choice(problem: Problem, sampler: str) -> Choice:
    """`sampler` is the value of `sampler.name`."""
    if problem.noise_free:
        return Choice("propagated", "the signals have no noise, so the balance is solved as a regression")
    if setting := unhonoured_setting(problem.settings):
        return Choice("propagated", f"the flow model does not honour {setting}")
    if problem.settings.positions == "shortest":
        return Choice("propagated", "only this model balances the shortest product's positions alone")
    if sampler in ("dream", "am"):
        return Choice("propagated", f"the flow model has too many parameters for sampler.name={sampler}")
    if sampler == "laplace":
        return Choice("flow", "only this model has a normal approximation")
    if looks_complete(problem.digest):
        return Choice(
            "propagated",
            "the digest looks complete. Its products join up from one end of the substrate to the "
            "other, so their kinetics decide more than the cleavage sites do",
        )
    if len(problem.digest.products) < _FEWEST_PRODUCTS:
        return Choice("propagated", "the products are too few for the flow model to learn the cleavage sites")
    if has_own_kinetics(problem):
        return Choice(
            "propagated",
            "the products have kinetics of their own, which their cleavage sites do not explain and which "
            "this model uses in full",
        )
    return Choice(
        "flow", "the signals are noisy, and the detected products leave gaps for undetected ones to fill"
    )


def looks_complete(digest: Digest) -> bool:
    """Whether every product lies on a path of detected pieces from site 0 to the last.

    More products than positions may join up by chance, so then the short ones must be there too.
    """
    size = len(digest.substrate)
    if len(digest.products) > size and min(map(len, digest.sequences)) > _SHORT:
        return False
    pieces = {piece for product in digest.products for origin in product.origins for piece in origin.pieces}
    from_start, to_end = {0}, {size}
    for first, last in sorted(pieces):
        if first - 1 in from_start:
            from_start.add(last)
    for first, last in sorted(pieces, reverse=True):
        if last in to_end:
            to_end.add(first - 1)
    return all(
        any(all(a - 1 in from_start and b in to_end for a, b in each.pieces) for each in product.origins)
        for product in digest.products
    )
