"""Which of the input's files are kinetics, and which are the titration, the sample list and the FASTA."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from qpub_jax.config.r_folder import find_file
from qpub_jax.config.schema import Config
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.recognition import (
    HEADER_SEARCH,
    as_matrix,
    as_sample_list,
    recognise,
    unrecognised,
)
from qpub_jax.readers.formats.titration import is_called_a_titration
from qpub_jax.readers.formats.tool import ExportTable
from qpub_jax.readers.samples.matching import run_key
from qpub_jax.readers.tables.files import FASTA_SUFFIXES, Files, data_folder, listing
from qpub_jax.readers.tables.numbers import is_number
from qpub_jax.readers.tables.sheets import Sheet, frame_sheet
from qpub_jax.readers.tables.table import InputTable, Layout
from qpub_jax.storage.text import suggestion

if TYPE_CHECKING:
    from pandas import DataFrame

_SAMPLE_LIST = re.compile(r"sample.?(list|sheet)|^samples\.|coldata|sdrf", re.I)
_NEEDS = {
    "titration": "a header row, then amounts in the first column and their signals in the others",
    "sample list": "a column of runs, such as `run`, and a column `time` (in SDRF, `factor value[time]`)",
}


@dataclass
class Inventory:
    config: Config
    files: Files
    kinetics: list[InputTable] = field(default_factory=list)
    titrations: list[InputTable] = field(default_factory=list)
    sample_lists: list[InputTable] = field(default_factory=list)
    fastas: list[Path] = field(default_factory=list)
    strangers: list[Sheet] = field(default_factory=list)
    required: list[Sheet] = field(default_factory=list)
    """The strangers that cannot be ignored."""

    def named_table(self, path: Path, layout: Layout) -> InputTable:
        """The table in a file that the settings name for one purpose."""
        find = as_sample_list if layout == "sample list" else recognise
        tables = [find(self.files.whole(sheet), self.config.data) for sheet in self.files.sheets(path)]
        matching = [table for table in tables if table and table.layout == layout]
        if len(matching) > 1:
            raise InputError(f"{path} has a {layout} on {len(matching)} sheets. Save each in its own file.")
        if not matching:
            raise InputError(f"{path} is not a {layout}, which needs {_NEEDS[layout]}.")
        return matching[0]

    def sample_lists_for(self, exports: Sequence[InputTable]) -> list[InputTable]:
        """The one that the settings name, or else those in the input, or else those beside the exports."""
        if exports and (path := self.config.data.sample_list):
            return [self.named_table(path, "sample list")]
        if self.sample_lists or not exports:
            return self.sample_lists if exports else []
        folders = dict.fromkeys(table.sheet.folder for table in exports if table.sheet.folder)
        paths = [path for folder in folders for path in listing(folder) if _SAMPLE_LIST.search(path.name)]
        sheets = [sheet for path in paths for sheet in self.files.sheets(path)]
        return [table for sheet in sheets if (table := as_sample_list(sheet, self.config.data))]

    def add_matrices(self) -> None:
        """Peptides by unexplained columns are runs, if a sample list names these columns."""
        for sheet in list(self.strangers):
            if isinstance(table := as_matrix(sheet, self.config.data), ExportTable):
                runs = {run_key(column.run) for columns in table.quantities.values() for column in columns}
                lists = self.sample_lists_for([table])
                if (
                    len(
                        runs & {run_key(cell) for own in lists for _, cells in own.body([]) for cell in cells}
                    )
                    > 1
                ):
                    self.kinetics.append(table)
                    self.strangers.remove(sheet)
                    self.files.notes[:] = [note for note in self.files.notes if note.subject != table.subject]

    def _recognised(self, sheet: Sheet) -> InputTable | None:
        table = recognise(sheet, self.config.data)
        if table and sheet.source and table.layout != "export":
            return recognise(self.files.whole(sheet), self.config.data)
        return table

    def add_frames(self, frames: Mapping[str, "DataFrame"]) -> None:
        for name, frame in frames.items():
            sheet = frame_sheet(str(name), frame)
            if table := self._recognised(sheet):
                self._file(table)
            else:
                self.strangers.append(sheet)
                self.required.append(sheet)

    def add_path(self, path: Path) -> None:
        if not path.is_dir():
            self._add_file(path, must_be_known=True)
            return
        settings = [file for name in ("input.txt", "timepoints.txt") if (file := find_file(path, name))]
        for file in settings:
            self.files.content(file)
        inner = data_folder(path)
        inside = listing(inner) if inner else []
        for file in inside:
            self._add_file(file, must_be_known=file.suffix.lower() != ".txt")
        count = len(self.kinetics)
        for file in listing(path):
            if file not in settings:
                self._add_file(file, must_be_known=False)
        self._refuse_lost_replicates()
        if count:
            for table in self.kinetics[count:]:
                self.files.notes.append(Note("ignored", table.subject, "kinetics are read from data/ only"))
            del self.kinetics[count:]

    def _refuse_lost_replicates(self) -> None:
        """A table with the first peptide and the width of the kinetics beside it has a broken header."""
        for table in self.kinetics[:10] if self.strangers else ():
            head = table.sheet.head(table.delimiter, HEADER_SEARCH + 1)
            first = next((cells for number, cells in head if number > table.header_row), None)
            if table.layout != "wide" or first is None or len(first) < 4:
                continue
            at = table.roles["sequence"]
            for sheet in (sheet for sheet in self.strangers if sheet.folder == table.sheet.folder):
                for _, cells in sheet.head(table.delimiter, 3):
                    if (
                        len(cells) == len(first)
                        and cells[at : at + 1] == first[at : at + 1]
                        and is_number(cells[-1])
                    ):
                        raise unrecognised(sheet, self.config.data)

    def _add_file(self, path: Path, must_be_known: bool) -> None:
        if path.suffix.lower() in FASTA_SUFFIXES:
            self.fastas.append(path)
            return
        if path.name.lower() in ("input.txt", "timepoints.txt"):
            self.files.notes.append(Note("ignored", path.name, "it belongs at the top of the input folder"))
            return
        is_named = path in self._named_paths
        if is_named and path.suffix.lower() not in (".xlsx", ".xlsm"):
            return
        sheets = self.files.sheets(path)
        if sheets and isinstance(sheets[0].content, str) and sheets[0].content.lstrip().startswith(">"):
            self.fastas.append(path)
            return
        pairs = [(sheet, self._recognised(sheet)) for sheet in sheets]
        tables = [table for _, table in pairs if table]
        is_failed_export = path.suffix.lower() != ".txt" and not any(sheet.content for sheet in sheets)
        if not tables and (must_be_known or is_failed_export):
            if not sheets:
                raise InputError(f"{path} is empty.")
            self.required.append(sheets[0])
        for sheet in (sheet for sheet, table in pairs if table is None):
            self.strangers.append(sheet)
            subject = path.name if len(sheets) == 1 else f"{path.name}, sheet {sheet.name}"
            self.files.notes.append(Note("ignored", subject, "not a table of kinetics or a titration"))
        kinetics = [table for table in tables if table.layout not in _NEEDS]
        if kinetics and not isinstance(sheets[0].content, str) and path.suffix.lower() != ".parquet":
            tables = [table for table in tables if table not in kinetics] + self._worksheets(kinetics, path)
        for table in tables:
            if not (is_named and table.layout in _NEEDS):
                self._file(table)

    def _worksheets(self, tables: list[InputTable], path: Path) -> list[InputTable]:
        """A workbook's only kinetic takes the file's name, and several take their sheets' names as well."""
        if (wanted := self.config.data.sheet) is not None:
            names = [table.sheet.name for table in tables]
            tables = [table for table in tables if table.sheet.name.casefold() == wanted.casefold()]
            if not tables:
                raise InputError(
                    f"{path} has kinetics on {', '.join(names)}, but data.sheet is {wanted}."
                    f"{suggestion(wanted, names)}"
                )
        stems = [path.stem] if len(tables) == 1 else [f"{path.stem}_{table.sheet.name}" for table in tables]
        return [replace(t, sheet=replace(t.sheet, name=stem)) for t, stem in zip(tables, stems, strict=True)]

    def _file(self, table: InputTable) -> None:
        {"titration": self.titrations, "sample list": self.sample_lists}.get(
            table.layout, self.kinetics
        ).append(table)

    @property
    def _named_paths(self) -> set[Path | None]:
        config = self.config
        products = (product.titration for product in config.products.values())
        return {config.substrate.titration, config.substrate.fasta, config.data.sample_list, *products}


def take_inventory(config: Config, frames: Mapping[str, "DataFrame"] | None, files: Files) -> Inventory:
    inventory = Inventory(config, files)
    paths = [config.input] if isinstance(config.input, Path) else list(dict.fromkeys(config.input or []))
    if frames is not None:
        inventory.add_frames(frames)
    elif not paths:
        raise InputError("There is no input. Set `input` to a folder, a table or a list of tables.")
    else:
        for path in paths:
            inventory.add_path(path)
    inventory.add_matrices()
    if unread := [sheet for sheet in inventory.required if sheet in inventory.strangers]:
        raise unrecognised(unread[0], config.data)
    if not inventory.kinetics:
        where = "The DataFrames" if frames is not None else ", ".join(map(str, paths))
        titrations = list(filter(is_called_a_titration, inventory.titrations))
        inventory.strangers += [table.sheet for table in inventory.titrations if table not in titrations]
        found = [f"{table.subject} is a {table.layout}. " for table in titrations + inventory.sample_lists]
        remedy = (
            str(unrecognised(max(inventory.strangers, key=lambda sheet: len(sheet.content)), config.data))
            if inventory.strangers
            else "Give CSV, TSV or .xlsx tables of signals over time, directly or in data/."
        )
        raise InputError(f"{where}: no kinetics found. {''.join(found[:3])}{remedy}")
    return inventory
