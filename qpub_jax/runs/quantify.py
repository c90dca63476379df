"""`qpub quantify`: from files of spectra and a list of peptides to a folder of signals."""

import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from qpub_jax.config.load import load_config
from qpub_jax.config.schema import Config
from qpub_jax.errors import InputError
from qpub_jax.runs.folder import claiming, is_unused
from qpub_jax.spectra import tables
from qpub_jax.spectra.files.peptide_rows import read_peptides
from qpub_jax.spectra.files.runs import run_files
from qpub_jax.spectra.ms1.quantification import Quantification, measure
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.staging import staging
from qpub_jax.storage.tables import format_json, write_csv

FORMAT_VERSION = 1
Spectra = str | Path | Sequence[str | Path]


@dataclass(frozen=True, eq=False)
class Outcome:
    signals: pd.DataFrame
    notes: Sequence[str]
    failures: Sequence[str]
    """The error of each file that could not be read. The other runs are complete."""


def quantify_spectra(
    spectra: Spectra,
    peptides: str | Path | pd.DataFrame,
    out: Path | None,
    settings: Mapping[str, object] | None,
) -> pd.DataFrame:
    """The signals. A file that cannot be read causes a warning, unless none can."""
    outcome = quantify_runs(spectra, peptides, out, load_config(None, settings)[0])
    for failure in outcome.failures:
        warnings.warn(failure, stacklevel=3)
    return outcome.signals


def quantify_runs(
    spectra: Spectra,
    peptides: str | Path | pd.DataFrame,
    out: Path | None,
    config: Config,
    progress: Callable[[str], None] = lambda _: None,
) -> Outcome:
    if out is not None and not is_unused(out):
        raise InputError(f"{out} is not empty, and results are never overwritten. Choose another folder.")
    files = run_files([spectra] if isinstance(spectra, str | os.PathLike) else spectra)
    rows, notes = read_peptides(
        peptides if isinstance(peptides, pd.DataFrame) else Path(peptides), config.data
    )
    with nullcontext() if out is None else claiming(out):
        found = measure(files, rows, config.spectra, progress)
        if not found.runs:
            raise InputError("\n".join(found.failures.values()))
        signals = tables.signals_table(found)
        outcome = Outcome(signals, [*notes, *_cautions(found, signals, config)], [*found.failures.values()])
        if out is not None:
            with staging(out) as stage:
                _write(stage, found, outcome, config)
    return outcome


def _cautions(found: Quantification, signals: pd.DataFrame, config: Config) -> list[str]:
    cautions = []
    if found.labelled and "water_o18" not in config.spectra.model_fields_set:
        cautions.append(
            f"The water is taken to be {config.spectra.water_o18:.0%} 18O. Set spectra.water_o18."
        )
    if not (signals.signal > 0).any():
        cautions.append(
            "No peptide was detected. Check the charges, that retention times are in seconds, and "
            "spectra.mass_tolerance."
        )
    elif (outside := (signals.status == "not_covered").mean()) > 0.5:
        cautions.append(f"{outside:.0%} of the rows lie outside what was scanned. Are the times in seconds?")
    timed = [run for run in found.runs if run.chromatographic]
    if timed and (timeless := sum(math.isinf(ion.span[0]) for ion in found.ions)):
        cautions.append(
            f"{timeless} ions have no retention time. Each was given its strongest peak, which may belong to "
            "another molecule of the same mass."
        )
    if len(timed) > 1 and (unaligned := [run.name for run in timed if not run.alignment.anchors]):
        cautions.append(f"Too few peptides were seen to align the retention times of {', '.join(unaligned)}.")
    return cautions


def _write(out: Path, found: Quantification, outcome: Outcome, config: Config) -> None:
    runs = tables.runs_table(found)
    write_csv(out / "signals.csv", outcome.signals)
    write_csv(out / "runs.csv", runs)
    if found.labelled and len(found.runs) > 1:
        write_csv(out / "ratios.csv", tables.ratios_table(outcome.signals))
    summary = {
        "format_version": FORMAT_VERSION,
        "spectra": config.spectra.model_dump(mode="json"),
        "statuses": outcome.signals.status.value_counts().to_dict(),
        "notes": outcome.notes,
        "failures": outcome.failures,
    }
    write_text(out / "quantify.json", format_json(summary))
    if config.output.report:
        from qpub_jax.reporting.signals import render_signals

        write_text(out / "report.html", render_signals(found, runs, outcome.notes))
