"""The user's settings for single products, matched to the digest."""

import math
from dataclasses import replace

from qpub_jax.config.reading import ProductSettings
from qpub_jax.config.schema import Config
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.data import Digest, Origin, Product
from qpub_jax.digest.elements import RESIDUE_MASSES
from qpub_jax.errors import InputError
from qpub_jax.readers.sequences import bare_sequence
from qpub_jax.storage.text import suggestion

_SAME_MASS = 0.05
"""In dalton. K and Q are this close."""


def product_settings(config: Config, digest: Digest) -> dict[str, ProductSettings]:
    """`config.products`, keyed by the sequences of `digest.products`. Dropped products are left out."""
    known = set(digest.sequences)
    twins = {
        i_as_l(sequence): sequence for sequence in reversed(digest.sequences) if config.data.il_equivalent
    }
    dropped = {i_as_l(note.subject) for note in digest.notes if note.action == "dropped"}
    matched: dict[str, ProductSettings] = {}
    for key, settings in config.products.items():
        written = bare_sequence(key) or key
        if i_as_l(written) in dropped and written not in known:
            continue
        if written == digest.substrate:
            raise InputError(f"products.{key} is the substrate, whose factor is 1 by definition. Remove it.")
        if (sequence := written if written in known else twins.get(i_as_l(written))) is None:
            hint = suggestion(written, digest.sequences) or " `qpub check` lists the products."
            raise InputError(f"products.{key} is not a product of this digest.{hint}")
        if sequence in matched:
            raise InputError(f"products has two entries for {sequence}, one of them as {key}. Keep one.")
        matched[sequence] = settings
    return matched


def with_origin_weights(product: Product, weights: dict[str, float], substrate: str) -> Product:
    """Only the origins that have a weight. Any pieces of the product's mass may be named."""
    chosen: dict[Origin, float] = {}
    for code, weight in weights.items():
        origin = _origin(code, len(substrate))
        spelled = "".join(substrate[first - 1 : last] for first, last in origin.pieces) if origin else ""
        if origin is None or not _has_the_mass(spelled, product.sequence):
            raise InputError(
                f"products.{product.sequence}.origins: {code} gives neither this sequence nor one of its "
                f"mass. Its origins are {', '.join(origin.code for origin in product.origins[:20])}."
            )
        if weight:
            chosen[origin] = weight
    if len({len(origin.pieces) for origin in chosen}) > 1:
        raise InputError(
            f"products.{product.sequence}.origins mixes cleaved and spliced origins. Keep one kind."
        )
    largest = max(chosen.values())
    total = sum(weight / largest for weight in chosen.values())
    return replace(
        product, origins=tuple(chosen), weights=tuple(w / largest / total for w in chosen.values())
    )


def _has_the_mass(one: str, other: str) -> bool:
    masses = [sum(RESIDUE_MASSES.get(residue, math.nan) for residue in each) for each in (one, other)]
    return i_as_l(one) == i_as_l(other) or abs(masses[0] - masses[1]) < _SAME_MASS


def _origin(code: str, length: int) -> Origin | None:
    parts = code.strip().split("_")
    if len(parts) not in (2, 4) or not all(
        part.isascii() and part.isdigit() and len(part) < 9 for part in parts
    ):
        return None
    ends = [int(part) for part in parts]
    pieces = tuple(zip(ends[::2], ends[1::2], strict=True))
    is_joined = len(pieces) == 2 and pieces[1][0] == pieces[0][1] + 1
    return Origin(pieces) if all(1 <= a <= b <= length for a, b in pieces) and not is_joined else None
