"""From settings to a `Digest`: the steps in order."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import compress
from typing import TYPE_CHECKING, Literal

import numpy as np

from qpub_jax.config.r_folder import find_file
from qpub_jax.config.schema import Config
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.kinetics import from_time_zero, products_to_keep, usable_courses
from qpub_jax.readers.assembly.merging import merge_rows
from qpub_jax.readers.assembly.peptides import identify_products
from qpub_jax.readers.assembly.products import product_settings, with_origin_weights
from qpub_jax.readers.assembly.remaining import remaining_fractions
from qpub_jax.readers.assembly.sanity_checks import sanity_checked
from qpub_jax.readers.assembly.standards import with_titrations
from qpub_jax.readers.assembly.substrate import select_substrate, substrate_sequence
from qpub_jax.readers.formats.aspire import read_aspire
from qpub_jax.readers.formats.long import read_long
from qpub_jax.readers.formats.skyline import Samples, read_sample_list, read_skyline
from qpub_jax.readers.formats.wide import read_transposed, read_wide
from qpub_jax.readers.inventory import Inventory, take_inventory
from qpub_jax.readers.raw import RawKinetic
from qpub_jax.readers.samples.naming import name_courses
from qpub_jax.readers.tables.files import Files
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.storage.text import quoted

if TYPE_CHECKING:
    from pandas import DataFrame

_READERS = {"wide": read_wide, "transposed": read_transposed, "aspire": read_aspire, "long": read_long}
_LAYOUTS = {
    "wide": "QPuB table (a column per time)",
    "transposed": "table with a column per peptide",
    "aspire": "aSPIRE or qiSPI table",
    "long": "long table",
    "skyline": "Skyline report",
}


def read_digest(config: Config, frames: Mapping[str, "DataFrame"] | None = None) -> Digest:
    """Read `config.input`, or else DataFrames whose names stand for file names."""
    files = Files(config.data.encoding)
    inventory = take_inventory(config, frames, files)
    courses = [course for table in inventory.kinetics for course in _courses(table, inventory)]
    name, courses = select_substrate(courses, config.substrate.id, files.notes)
    courses = usable_courses(courses, files.notes)
    name, substrate = substrate_sequence(name, courses, inventory)
    digest = replace(
        sanity_checked(_assemble(substrate, courses, config, files.notes), files.notes),
        name=name,
        layout=", ".join(dict.fromkeys(_LAYOUTS[table.layout] for table in inventory.kinetics)),
        notes=tuple(files.notes),
    )
    digest = _with_product_settings(digest, inventory)
    return replace(digest, notes=tuple(dict.fromkeys(files.notes)), hashes=files.hashes)


def _courses(table: InputTable, inventory: Inventory) -> list[RawKinetic]:
    if table.layout == "skyline":
        return read_skyline(table, _samples(table, inventory), inventory.files.notes)
    return _READERS[table.layout](table, inventory.files.notes)


def _samples(report: InputTable, inventory: Inventory) -> Samples:
    path, found = inventory.config.data.sample_list, inventory.sample_lists
    if path is None and not found and report.sheet.folder:
        path = find_file(report.sheet.folder, "sample_list.csv")
    if path is None and len(found) != 1:
        raise InputError(
            f"{report.label} is a Skyline report, which needs one sample list; {len(found)} were found. Set "
            "data.sample_list to a table with the columns raw_file, digestTime and biological_replicate."
        )
    table = inventory.named_table(path, "sample list") if path else found[0]
    return read_sample_list(table, inventory.files.notes)


def _assemble(substrate: str, courses: list[RawKinetic], config: Config, notes: list[Note]) -> Digest:
    names = name_courses(courses, config.data.files, notes)
    products, targets = identify_products(substrate, courses, config.data.il_equivalent, notes)
    if not products:
        raise InputError(
            f"{courses[0].table.label} has no product of the substrate {quoted(substrate)}. "
            "Check that the substrate is the right one and that the table has rows for its products."
        )
    sequences = [substrate, *(product.sequence for product in products)]
    merged = merge_rows(courses, targets, sequences, config.data.combine == "fuse", notes)
    keep = products_to_keep(products, [signals[1:] for signals in merged], config.data.min_signal, notes)
    for course in courses:
        if course.times[0] > 0:
            notes.append(
                Note("assumed", course.table.subject, "has no time 0, so one is added with no products")
            )
    grids, tables = zip(
        *(from_time_zero(c.times, m) for c, m in zip(courses, merged, strict=True)), strict=True
    )
    source, intact = _intact_substrate(config, list(grids), [table[0] for table in tables], notes)
    kinetics = [
        Kinetic(*name, times, table[1:][keep], row)
        for name, times, table, row in zip(names, grids, tables, intact, strict=True)
    ]
    return Digest(substrate, tuple(compress(products, keep)), tuple(kinetics), source)


def _intact_substrate(
    config: Config, grids: list[np.ndarray], rows: list[np.ndarray], notes: list[Note]
) -> tuple[Literal["signal", "remaining", "inferred"], list[np.ndarray]]:
    has_signal = any((row > 0).any() for row in rows)
    if config.substrate.remaining is not None:
        if has_signal:
            notes.append(
                Note("ignored", "substrate", "its row is not used, since substrate.remaining is set")
            )
        return "remaining", remaining_fractions(config.substrate.remaining, grids)
    if has_signal:
        return "signal", [row.copy() for row in rows]
    reason = "it has no signal, so its degradation is inferred; set substrate.remaining if you measured it"
    notes.append(Note("assumed", "substrate", reason))
    return "inferred", [np.full(len(grid), np.nan) for grid in grids]


def _with_product_settings(digest: Digest, inventory: Inventory) -> Digest:
    settings, notes = product_settings(inventory.config, digest), inventory.files.notes
    if len(settings) < len(inventory.config.products):
        notes.append(Note("ignored", "products", "the settings of products that were dropped"))
    products = tuple(
        with_origin_weights(product, weights, digest.substrate)
        if product.sequence in settings and (weights := settings[product.sequence].origins)
        else product
        for product in digest.products
    )
    return with_titrations(replace(digest, products=products), settings, inventory)
