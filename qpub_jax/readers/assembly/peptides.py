"""From the sequences as written to products: alignment, I/L twins, and peptides with no origin."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qpub_jax.digest.alignment import Isoleucine, align, i_as_l
from qpub_jax.digest.data import Product
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import RawKinetic

MAX_PRODUCTS = 200_000


def identify_products(
    substrate: str, kinetics: Sequence[RawKinetic], il_equivalent: bool, notes: list[Note]
) -> tuple[list[Product], dict[str, int]]:
    """The products in order of appearance, and each written sequence's number. The substrate's is 0."""
    written = list(dict.fromkeys(sequence for kinetic in kinetics for sequence in kinetic.sequences))
    if len(written) > MAX_PRODUCTS:
        raise InputError(
            f"The input has {len(written):,} peptides, above the limit of {MAX_PRODUCTS:,}. "
            "Keep only the products of one substrate."
        )
    spelled = i_as_l if il_equivalent else str
    intact = spelled(substrate)
    targets = {sequence: 0 for sequence in written if spelled(sequence) == intact}
    written = [sequence for sequence in written if sequence not in targets]
    isoleucine = _isoleucine(substrate, written, notes) if il_equivalent else "distinct"

    groups: dict[str, list[Product]] = {}
    for sequence, product in zip(written, align(substrate, written, isoleucine), strict=True):
        if product is None:
            notes.append(
                Note("dropped", sequence, "no origin: neither a piece of the substrate nor two spliced")
            )
        else:
            groups.setdefault(spelled(sequence), []).append(product)
    merged: dict[str, Product] = {}
    for group in groups.values():
        merged |= (
            _twins(group, substrate, kinetics, notes) if len(group) > 1 else {group[0].sequence: group[0]}
        )

    isomers = {form.sequence: form.isomers for each in kinetics for form in each.forms if form.isomers}
    products: dict[str, Product] = {}
    numbers: dict[str, int] = {}
    for sequence in written:
        if product := merged.get(sequence):
            name = _spelling(product, substrate)
            if sequence in isomers:
                product = _with_isomers(product, align(substrate, isomers[sequence], isoleucine))
                reason = f"its signal includes that of {', '.join(isomers[sequence])}, which has its mass"
                notes.append(Note("merged", name, reason))
            products.setdefault(name, replace(product, sequence=name))
            targets[sequence] = numbers.setdefault(name, len(products))
    if respelled := sum(name not in targets for name in products):
        reason = f"products are spelled as in the substrate, and so {respelled} differ from the table"
        notes.append(Note("assumed", "I/L", reason))
    return list(products.values()), targets


def _with_isomers(product: Product, isomers: list[Product | None]) -> Product:
    """A cleavage product is far likelier than a spliced one, so only origins of one kind are joined."""
    alike = [each for each in isomers if each and each.spliced == product.spliced]
    origins = tuple(dict.fromkeys(origin for each in (product, *alike) for origin in each.origins))
    return Product(product.sequence, origins, (1 / len(origins),) * len(origins)) if alike else product


def _isoleucine(substrate: str, sequences: list[str], notes: list[Note]) -> Isoleucine:
    """Where a table writes every I as L, its L says nothing about which of the two it was."""
    if "I" not in substrate or any("I" in sequence for sequence in sequences):
        return "fallback"
    folded = i_as_l(substrate)
    if not any(sequence in folded and sequence not in substrate for sequence in sequences):
        return "fallback"
    notes.append(Note("assumed", "I/L", "the table writes every I as L, so an L may come from either"))
    return "same"


def _twins(
    group: list[Product], substrate: str, kinetics: Sequence[RawKinetic], notes: list[Note]
) -> dict[str, Product]:
    """What each spelling becomes. Two that the substrate holds stay apart unless they share a signal."""
    exact = [product for product in group if _spelling(product, substrate) == product.sequence] or group[:1]
    kept = {exact[0].sequence: exact[0]}
    into = dict.fromkeys((product.sequence for product in group), exact[0].sequence)
    for product in exact[1:]:
        twin = next((name for name in kept if _same_series(name, product.sequence, kinetics)), None)
        into[product.sequence] = twin or product.sequence
        if twin is None:
            kept[product.sequence] = product
        else:
            origins = tuple(dict.fromkeys(kept[twin].origins + product.origins))
            kept[twin] = Product(twin, origins, (1 / len(origins),) * len(origins))
    for old, new in into.items():
        if old != new:
            notes.append(Note("merged", old, f"an I/L twin of {_spelling(kept[new], substrate)}"))
    return {old: kept[new] for old, new in into.items()}


def _spelling(product: Product, substrate: str) -> str:
    """As written, if some origin spells it so, and otherwise as its first origin does."""
    if "I" not in substrate and "I" not in product.sequence:
        return product.sequence
    spellings = [
        "".join(substrate[first - 1 : last] for first, last in own.pieces) for own in product.origins
    ]
    return product.sequence if product.sequence in spellings else spellings[0]


def _same_series(one: str, other: str, kinetics: Sequence[RawKinetic]) -> bool:
    pairs = [
        (kinetic.signals[kinetic.sequences.index(one)], kinetic.signals[kinetic.sequences.index(other)])
        for kinetic in kinetics
        if one in kinetic.sequences and other in kinetic.sequences
    ]
    return bool(pairs) and all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)
