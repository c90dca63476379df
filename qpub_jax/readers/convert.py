"""What was read, before any check of the model, as one tidy table."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qpub_jax.config.frames import load_source
from qpub_jax.digest.data import Kinetic
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.digest import Measured
from qpub_jax.readers.assembly.substrate import select_substrate
from qpub_jax.readers.library import library_of, read_members
from qpub_jax.readers.read import one_substrate, read_rows
from qpub_jax.storage.atomic import replacing
from qpub_jax.storage.tables import write_csv
from qpub_jax.storage.text import quoted

_OPTIONAL = ("error", "upper_limit", "heavy_signal")


class Converted(NamedTuple):
    table: pd.DataFrame
    notes: tuple[Note, ...]


def convert_input(source: Any, out: Path | None, settings: Mapping[str, object] | None) -> Converted:
    if out:
        _check_destination(out)
    config, notes, frames = load_source(source, settings)
    if config.simulate is not None:
        raise InputError(
            "The config simulates its data, so there is nothing to convert. Use `qpub simulate`."
        )
    rows = read_rows(config, frames)
    if substrates := library_of(rows):
        found = [each.measured for each in read_members(rows, substrates, rows.kinetics) if each.measured]
    else:
        found = [one_substrate(rows, *select_substrate(rows.kinetics, config.substrate.id, rows.notes))]
    digests = [each.digest for each in found]
    parts = [part for each in found for part in _parts(each) if len(part["signal"])]
    if not parts:
        raise InputError(
            f"{rows.kinetics[0].table.label} has no signal of the substrate {quoted(digests[0].substrate)} "
            "or its products. Check that the substrate is the right one."
        )
    table = pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
    table = table.drop(columns=[name for name in _OPTIONAL if table[name].isna().all()])
    if not table["main_form_missing"].any():
        del table["main_form_missing"]
    if out:
        _write(table, out)
    own = (note for digest in digests for note in digest.notes)
    return Converted(table, tuple(dict.fromkeys((*notes, *rows.notes, *own))))


def _parts(measured: Measured) -> Iterator[dict[str, np.ndarray]]:
    """A missing signal has no row. The substrate's sequence stands in the first row of each kinetic."""
    digest = measured.digest
    sequences = np.array([digest.substrate, *digest.sequences], object)
    for kinetic, raw, partial in zip(digest.kinetics, measured.raw, measured.partial, strict=True):
        signals, errors, limits, heavy = _layers(kinetic)
        # An export's own numbers stay in sight, with a mark that keeps them out of a fit.
        is_partial = np.isfinite(partial) & (raw.table.layout == "export")
        signals[is_partial] = partial[is_partial]
        peptide, time = kept = np.nonzero(np.isfinite(signals) | np.isfinite(heavy))
        labels = {
            name: np.full(len(time), getattr(kinetic, name), object)
            for name in ("condition", "sample", "replicate")
        }
        whole = np.full(len(time), "", object)
        whole[:1] = digest.substrate
        yield {
            "substrate": np.full(len(time), digest.name or "substrate", object),
            "sequence": sequences[peptide],
            **labels,
            "time": kinetic.times[time],
            "signal": signals[kept],
            **dict(zip(_OPTIONAL, (errors[kept], limits[kept], heavy[kept]), strict=True)),
            "main_form_missing": is_partial[kept],
            "substrate_sequence": whole,
        }


def _layers(kinetic: Kinetic) -> Iterator[np.ndarray]:
    """The signals, errors, upper limits and heavy signals, with the substrate in row 0."""
    pairs = (kinetic.substrate, kinetic.signals), (kinetic.substrate_errors, kinetic.errors)
    for substrate, products in (*pairs, (None, kinetic.limits), (None, kinetic.heavy)):
        layer = np.full((len(kinetic.signals) + 1, len(kinetic.times)), np.nan)
        layer[0], layer[1:] = (np.nan if each is None else each for each in (substrate, products))
        yield layer


def _write(table: pd.DataFrame, out: Path) -> None:
    if out.suffix.lower() == ".parquet":
        with replacing(out) as scratch:
            table.to_parquet(scratch, index=False)
    else:
        write_csv(out, table)


def _check_destination(out: Path) -> None:
    if out.is_symlink() or out.is_dir() or (out.exists() and (not out.is_file() or out.stat().st_size)):
        raise InputError(f"{out} exists, and is not overwritten. Choose another name, or remove it.")
    if out.suffix.lower() in (".tsv", ".tab", ".xlsx", ".xlsm", ".xls", ".ods", ".yaml", ".yml"):
        raise InputError(f"{out}: the table is written as CSV or Parquet. End its name in .csv or .parquet.")
