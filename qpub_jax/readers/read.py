"""From settings to a `Digest`: the steps in order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from qpub_jax.config.schema import Config
from qpub_jax.digest.data import Digest
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.digest import Measured, blank_signals, measured_digest, named, ready_digest
from qpub_jax.readers.assembly.kinetics import usable_kinetics
from qpub_jax.readers.assembly.products import product_settings, with_origin_weights
from qpub_jax.readers.assembly.proteins import distinct_forms, own_forms, with_forms, without_decoys
from qpub_jax.readers.assembly.standards import with_titrations
from qpub_jax.readers.assembly.substrate import (
    check_for_another_substrate,
    select_substrate,
    substrate_sequence,
)
from qpub_jax.readers.formats.aspire import read_aspire
from qpub_jax.readers.formats.long import read_long
from qpub_jax.readers.formats.tool import ExportTable
from qpub_jax.readers.formats.wide import read_transposed, read_wide
from qpub_jax.readers.inventory import Inventory, take_inventory
from qpub_jax.readers.library import LibraryInput, library_of
from qpub_jax.readers.raw import RawKinetic
from qpub_jax.readers.samples.joining import read_exports
from qpub_jax.readers.samples.naming import name_kinetics
from qpub_jax.readers.tables.files import Files
from qpub_jax.storage.text import quoted

if TYPE_CHECKING:
    from pandas import DataFrame

_READERS = {"wide": read_wide, "transposed": read_transposed, "aspire": read_aspire, "long": read_long}
_LAYOUTS = {
    "wide": "QPuB table (a column per time)",
    "transposed": "table with a column per peptide",
    "aspire": "aSPIRE or qiSPI table",
    "long": "long table",
}


@dataclass(frozen=True, eq=False)
class Rows:
    """Everything that the input's tables hold, before a substrate is chosen."""

    inventory: Inventory
    kinetics: list[RawKinetic]
    controls: list[RawKinetic]

    @property
    def notes(self) -> list[Note]:
        return self.inventory.files.notes

    @property
    def layout(self) -> str:
        return ", ".join(
            dict.fromkeys(
                _report_of(table.tool.name) if isinstance(table, ExportTable) else _LAYOUTS[table.layout]
                for table in self.inventory.kinetics
            )
        )


def read_digest(config: Config, frames: Mapping[str, "DataFrame"] | None = None) -> Digest:
    """Read `config.input`, or else DataFrames whose names stand for file names."""
    return digest_of(read_rows(config, frames))


def read_rows(config: Config, frames: Mapping[str, "DataFrame"] | None = None) -> Rows:
    files = Files(config.data.encoding)
    inventory = take_inventory(config, frames, files)
    exports = [table for table in inventory.kinetics if isinstance(table, ExportTable)]
    joined = read_exports(exports, inventory.sample_lists_for(exports), config.data, files.notes)
    others = [table for table in inventory.kinetics if table not in exports]
    kinetics = [kinetic for table in others for kinetic in _READERS[table.layout](table, files.notes)]
    return Rows(inventory, without_decoys(kinetics + joined.kinetics, files.notes), joined.controls)


def digest_of(rows: Rows) -> Digest:
    config, notes = rows.inventory.config, rows.notes
    if substrates := library_of(rows):
        raise LibraryInput(rows, substrates)
    name, raw = select_substrate(rows.kinetics, config.substrate.id, notes)
    digest, raw, _ = measured = one_substrate(rows, name, usable_kinetics(raw, notes))
    if not digest.products:
        raise InputError(
            f"{raw[0].table.label} has no product of the substrate {quoted(digest.substrate)}. "
            "Check that the substrate is the right one and that the table has rows for its products."
        )
    check_for_another_substrate(digest, raw, config, notes)
    controls = [each for each in rows.controls if each.labels.substrate_id in ("", name)]
    digest = ready_digest(measured, blank_signals(controls), config, notes)
    digest = _with_product_settings(replace(digest, notes=tuple(notes)), rows.inventory)
    return replace(digest, notes=tuple(dict.fromkeys(notes)), hashes=rows.inventory.files.hashes)


def one_substrate(rows: Rows, name: str, raw: list[RawKinetic]) -> Measured:
    config, notes = rows.inventory.config, rows.notes
    name, substrate = substrate_sequence(name, raw, rows.inventory)
    raw = with_forms(raw, own_forms(distinct_forms(raw), name, substrate, config.data, notes).get)
    measured = measured_digest(substrate, raw, name_kinetics(raw, config.data.files, notes), config, notes)
    return named(measured, name, rows.layout)


def _report_of(tool: str) -> str:
    return "table of runs" if tool.startswith("an ") else f"{tool} report"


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
