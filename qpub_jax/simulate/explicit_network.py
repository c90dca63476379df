"""The network of reactions that the user spelled out."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from qpub_jax.config.simulation import ReactionSettings
from qpub_jax.digest.data import Product
from qpub_jax.errors import InputError
from qpub_jax.simulate.network import Network, Reaction, copies, fragment


def explicit_network(
    substrate: str, products: Sequence[Product], reactions: Sequence[ReactionSettings]
) -> Network:
    """Refuses a reaction that would not balance with the origins that alignment gave its products."""
    species = (fragment(substrate, tuple(range(len(substrate)))), *products)
    index = {peptide.sequence: k for k, peptide in enumerate(species)}
    residues = np.array([copies(peptide, len(substrate)) for peptide in species])
    built = []
    for number, reaction in enumerate(reactions, 1):
        parent = reaction.parent or substrate
        if parent not in index:
            raise InputError(
                f"Reaction {number} consumes {parent}, which no reaction forms. Add one that does, or leave "
                "parent out to consume the substrate."
            )
        released = Counter(index[sequence] for sequence in reaction.products)
        gained = sum(count * residues[k] for k, count in released.items())
        consumed = max(1, round(sum(map(len, reaction.products)) / len(parent)))
        wrong = np.flatnonzero(abs(gained - consumed * residues[index[parent]]) > 1e-9)
        if wrong.size:
            raise InputError(
                f"Reaction {number} does not conserve mass: {' + '.join(reaction.products)} and {parent} "
                f"differ at substrate position {wrong[0] + 1}. List every piece that is released, each with "
                "a sequence that fits only its intended origin."
            )
        built.append(Reaction(index[parent], {k: count / consumed for k, count in released.items()}))
    return Network(species, (False, *[True] * len(products)), tuple(built))
