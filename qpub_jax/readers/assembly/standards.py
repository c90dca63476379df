"""Which titration belongs to which peptide, all in one unit."""

import re
from collections.abc import Mapping
from dataclasses import replace

from qpub_jax.config.reading import ProductSettings
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.data import Digest, Titration
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.units import conversion
from qpub_jax.readers.formats.titration import is_called_a_titration, read_titration
from qpub_jax.readers.inventory import Inventory
from qpub_jax.readers.tables.table import InputTable


def with_titrations(digest: Digest, settings: Mapping[str, ProductSettings], inventory: Inventory) -> Digest:
    """Their amounts come out in `substrate.unit`, or else in the unit of the substrate's titration."""
    paths = {sequence: own.titration for sequence, own in settings.items() if own.titration}
    substrate = _substrate_titration(inventory, set(map(i_as_l, digest.sequences)))
    notes = inventory.files.notes
    _check_spiked(digest, settings)
    if substrate is None:
        own_titrations = {
            s: read_titration(inventory.named_table(p, "titration"), notes) for s, p in paths.items()
        }
        unit = inventory.config.substrate.unit or next((own.unit for own in own_titrations.values()), "")
        scaled = {
            sequence: _in(
                unit, own, conversion(own.unit, unit, f"The titration of {sequence} and the others") or 1
            )
            for sequence, own in own_titrations.items()
        }
        return replace(digest, product_titrations=scaled)
    unit = inventory.config.substrate.unit or substrate.unit
    scale = conversion(substrate.unit, unit, "The titration and substrate.unit") or 1.0
    if scale != 1:
        notes.append(Note("assumed", "the titration", f"its {substrate.unit} are converted to {unit}"))
    products = {}
    for sequence, path in paths.items():
        own = read_titration(inventory.named_table(path, "titration"), notes)
        pair = f"The titrations of {sequence} and of the substrate"
        to_substrate = conversion(own.unit, substrate.unit, pair)
        own_scale = scale * to_substrate if to_substrate else conversion(own.unit, unit, pair) or scale
        products[sequence] = _in(unit, own, own_scale)
    return replace(digest, titration=_in(unit, substrate, scale), product_titrations=products)


def _check_spiked(digest: Digest, settings: Mapping[str, ProductSettings]) -> None:
    for index, sequence in enumerate(digest.sequences):
        is_measured = any(k.heavy is not None and (k.heavy[index] > 0).any() for k in digest.kinetics)
        if sequence in settings and settings[sequence].spiked and not is_measured:
            raise InputError(
                f"products.{sequence}.spiked is set, but the tables have no heavy form of it. Add its rows, "
                "with the label in the sequence or `heavy` in a column Isotope Label Type."
            )


def _in(unit: str, titration: Titration, scale: float) -> Titration:
    return replace(titration, amounts=titration.amounts * scale, unit=unit)


def _substrate_titration(inventory: Inventory, products: set[str]) -> Titration | None:
    notes, found = inventory.files.notes, []
    for table in inventory.titrations:
        if named := [
            word for word in re.findall("[A-Z]{3,}", table.subject.upper()) if i_as_l(word) in products
        ]:
            reason = f"it is named after a product; to use it, set products.{named[0]}.titration"
            notes.append(Note("ignored", table.subject, reason))
        elif is_called_a_titration(table):
            found.append(table)
        else:
            reason = "no header names an amount or its unit; if it is a titration, set substrate.titration"
            notes.append(Note("ignored", table.subject, reason))
    if path := inventory.config.substrate.titration:
        titration: Titration | None = read_titration(inventory.named_table(path, "titration"), notes)
    else:
        titration = _found_titration(found.pop(), notes) if len(found) == 1 else None
    reason = "a titration that neither substrate.titration nor products.SEQUENCE.titration names"
    notes.extend(Note("ignored", table.subject, reason) for table in found)
    return titration


def _found_titration(table: InputTable, notes: list[Note]) -> Titration | None:
    """Only a file that is called a titration must be a good one."""
    try:
        titration = read_titration(table, notes)
    except InputError as error:
        if "titr" in table.subject.lower():
            raise
        notes.append(Note("ignored", table.subject, f"not usable as a titration: {error}"))
        return None
    notes.append(Note("assumed", table.subject, "the substrate's titration, being the only one"))
    return titration
