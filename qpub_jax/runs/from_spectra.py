"""`qpub run` on raw spectra: identify, quantify, and hand the signals to an ordinary run.

Each stage has a folder in `spectra/`, which appears only once the stage is complete.
"""

from __future__ import annotations

import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from qpub_jax.config.frames import Loaded
from qpub_jax.config.load import with_overrides
from qpub_jax.config.reading import ProductSettings
from qpub_jax.config.schema import Config
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError, Interrupted, StorageError
from qpub_jax.runs.folder import how_to_continue
from qpub_jax.storage.atomic import PARTIAL, write_text

if TYPE_CHECKING:
    import pandas as pd

    from qpub_jax.readers.inventory import Inventory

FORMAT_VERSION = 1
STAGES = "spectra"
_HEAVIEST_SOUGHT = 8000
"""An intact substrate up to this mass is measured even if no MS/MS spectrum identifies it."""


def holds_spectra(config: Config) -> bool:
    """Whether the input has mzML files and no table of kinetics, which would take precedence."""
    return bool(_spectra(config)) and not _inventory(config).kinetics


@contextmanager
def measured(loaded: Loaded, folder: Path | None, interrupted: Callable[[], bool]) -> Iterator[Loaded]:
    """Runs the unfinished stages, and yields the input of a run on their signals."""
    from qpub_jax.runs.quantify import quantify_runs
    from qpub_jax.runs.refine import refine_runs, substrate_of
    from qpub_jax.storage.tables import format_json

    def pause(_: str) -> None:
        if interrupted():
            raise Interrupted(how_to_continue(folder))

    files, config = _spectra(loaded.config), _with_files_of_the_input(loaded.config)
    substrate = substrate_of(config) or ""
    with ExitStack() as stack:
        stages = (folder or Path(stack.enter_context(TemporaryDirectory()))).absolute() / STAGES
        identified, quantified = stages / "identified", stages / "quantified"
        record = {"format_version": FORMAT_VERSION, "substrate": substrate, "sha256": _hashes(files)}
        if identified.exists():
            _require_same(stages / "input.json", record)
        else:
            with _stage(identified) as scratch:
                found = refine_runs(files, None, scratch, config, pause).found
                if not any(match.accepted for match in found.matches):
                    raise InputError(
                        f"None of {len(found.matches):,} MS/MS spectra matches the substrate at a false "
                        f"discovery rate of {config.sequencing.fdr:g}. Check the substrate and "
                        "sequencing.fixed_modifications. `qpub refine` shows the best matches."
                    )
                write_text(stages / "input.json", format_json(record))
        if not quantified.exists():
            pause("")
            with _stage(quantified) as scratch:
                peptides = _to_measure(identified, substrate)
                if failures := quantify_runs(files, peptides, scratch, config, pause).failures:
                    raise InputError("\n".join(failures))
        reports = _read_record(identified / "refine.json"), _read_record(quantified / "quantify.json")
        notes = [Note("assumed", "spectra", text) for report in reports for text in report["notes"]]
        yield Loaded(_on_signals(config, reports[0]["origins"], quantified), (*loaded.notes, *notes), None)


def _inputs(config: Config) -> list[Path]:
    return [config.input] if isinstance(config.input, Path) else list(config.input or ())


def _is_mzml(path: Path) -> bool:
    return path.name.lower().endswith((".mzml", ".mzml.gz")) and not path.name.startswith(".")


def _spectra(config: Config) -> list[Path]:
    """Those that are named, or are in an input folder or in its `spectra` or `data`."""
    found = []
    for given in _inputs(config):
        inside = [path for folder in ("", "spectra", "data") for path in sorted((given / folder).glob("*"))]
        found += [path for path in inside or [given] if _is_mzml(path)]
    return found


def _inventory(config: Config) -> Inventory:
    from qpub_jax.readers.inventory import Inventory
    from qpub_jax.readers.tables.files import Files

    inventory = Inventory(config, Files(config.data.encoding))
    for path in _inputs(config):
        if not _is_mzml(path):
            inventory.add_path(path)
    return inventory


def _with_files_of_the_input(config: Config) -> Config:
    """Names the sample list, the FASTA file and the titration. A lack shows now, not after the search."""
    inventory, substrate = _inventory(config), config.substrate
    sample_lists, titrations = (
        list(dict.fromkeys(path for table in tables if (path := _path_of(table.sheet.label, inventory))))
        for tables in (inventory.sample_lists, inventory.titrations)
    )
    wanted = [
        ("data.sample_list", config.data.sample_list, sample_lists, "a sample list (columns run and time)"),
        ("substrate.fasta", substrate.fasta or substrate.sequence, inventory.fastas, "a FASTA file"),
    ]
    changes: dict[str, object] = {}
    for key, given, paths, what in wanted:
        if not given and len(paths) != 1:
            raise InputError(
                f"A run on spectra needs {what}, and the input has {len(paths) or 'none'}. Put one beside "
                f"the spectra, or set {key}."
            )
        changes |= {} if given else {key: paths[0]}
    if len(titrations) > 1 and not substrate.titration:
        raise InputError(f"The input has {len(titrations)} titrations. Name one with substrate.titration.")
    if titrations and not substrate.titration:
        changes["substrate.titration"] = titrations[0]
    if config.data.sample_list:
        inventory.named_table(config.data.sample_list, "sample list")
    return with_overrides(config, changes)


def _path_of(label: str, inventory: Inventory) -> Path | None:
    """A sheet's label is its file's path, and in a workbook also its name."""
    paths = (Path(path) for path in inventory.files.hashes)
    return next((path for path in paths if label == str(path) or label.startswith(f"{path}, sheet")), None)


def _hashes(files: list[Path]) -> dict[str, str]:
    found = {}
    for path in files:
        try:
            with path.open("rb") as file:
                found[path.name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return found


def _read_record(path: Path) -> dict:
    try:
        record = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise InputError(
            f"{path} is missing or damaged. Remove the folder {STAGES} to search again."
        ) from None
    return record


def _require_same(path: Path, record: dict) -> None:
    before = _read_record(path)
    if before["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer qpub-jax. Upgrade it.")
    changed = sorted(name for name, _ in set(before["sha256"].items()) ^ set(record["sha256"].items()))
    if changed or before["substrate"] != record["substrate"]:
        what = changed[0] if changed else "The substrate"
        raise InputError(f"{what} has changed since this run began. Restore it, or start a new run.")


@contextmanager
def _stage(folder: Path) -> Iterator[Path]:
    scratch = folder.with_name(PARTIAL + folder.name)
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        yield scratch
        try:
            scratch.rename(folder)
        except OSError as error:
            raise StorageError(f"Cannot write {folder}: {error.strerror}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            folder.parent.rmdir()  # Only if no stage has finished.


def _to_measure(identified: Path, substrate: str) -> pd.DataFrame:
    """The accepted ions, and the intact substrate at its likely charges if none of them is."""
    import pandas as pd

    from qpub_jax.digest.peptide import parse_proforma

    table = pd.read_csv(identified / "peptides.csv", converters={"sequence": str, "run": str})
    table = table[["sequence", "charge", "retention_time", "run"]]
    runs = _read_record(identified / "refine.json")["runs"].values()
    fixed = max(runs, key=lambda run: run["calibrated_on"])["fixed_modifications"]
    rules = "".join("<[{}]@{}>".format(*rule.rsplit("@", 1)) for rule in fixed)
    intact = parse_proforma(rules + substrate)
    if intact.mass > _HEAVIEST_SOUGHT or any(parse_proforma(s).residues == substrate for s in table.sequence):
        return table
    charges = [charge for charge in range(1, 12) if 450 < intact.mz(charge) < 1800]
    return pd.concat([table, pd.DataFrame({"sequence": str(intact), "charge": charges})], ignore_index=True)


def _on_signals(config: Config, weights: dict[str, dict[str, float]], quantified: Path) -> Config:
    """Origins that the user weighted stay as they are."""
    products = dict(config.products)
    for sequence, origins in weights.items():
        own = products.get(sequence, ProductSettings())
        products[sequence] = own.model_copy(update={"origins": own.origins or origins})
    return config.model_copy(update={"input": quantified / "signals.csv", "products": products})
