"""`qpub refine`: from files of MS/MS spectra to a folder of sequences."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from qpub_jax.config.load import load_config
from qpub_jax.config.schema import Config
from qpub_jax.digest.elements import PROTON, RESIDUE_MASSES
from qpub_jax.digest.peptide import Peptide, parse_proforma
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.fasta import choose_record, read_fasta
from qpub_jax.readers.read import read_digest
from qpub_jax.readers.sequences import bare_sequence
from qpub_jax.readers.tables.files import Files
from qpub_jax.results.sequences import Sequencing
from qpub_jax.runs.folder import claiming, is_unused
from qpub_jax.spectra.files.guesses import Guess, read_guesses
from qpub_jax.spectra.files.runs import run_files
from qpub_jax.spectra.sequencing.identification import identify
from qpub_jax.spectra.sequencing.likelihood import shipped_weights
from qpub_jax.spectra.sequencing.rankings import Sequenced
from qpub_jax.spectra.sequencing.refinement import refine_guesses
from qpub_jax.spectra.sequencing.residues import MAX_LENGTH
from qpub_jax.spectra.sequencing.scans import Scan, precursor_offset, read_scans
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.staging import staging
from qpub_jax.storage.tables import format_json, write_csv
from qpub_jax.storage.text import quoted

FORMAT_VERSION = 1
MAX_SUBSTRATE = 5000
Spectra = str | Path | Sequence[str | Path]
Table = str | Path | pd.DataFrame


@dataclass(frozen=True, eq=False)
class Refined:
    found: Sequencing
    sequences: pd.DataFrame
    products: pd.DataFrame | None
    notes: list[str]


def refine_spectra(
    spectra: Spectra, peptides: Table | None, out: Path | None, settings: Mapping[str, object] | None
) -> pd.DataFrame:
    return refine_runs(spectra, peptides, out, load_config(None, settings)[0]).sequences


def refine_runs(
    spectra: Spectra,
    peptides: Table | None,
    out: Path | None,
    config: Config,
    progress: Callable[[str], None] = lambda _: None,
) -> Refined:
    """`progress` is told the name of each run before it is read."""
    if out is not None and not is_unused(out):
        raise InputError(f"{out} is not empty, and results are never overwritten. Choose another folder.")
    notes: list[str] = []
    files = run_files([spectra] if isinstance(spectra, str | os.PathLike) else spectra, (".mzml", ".mgf"))
    substrate, guesses = _substrate_and_guesses(peptides, config, notes)
    with nullcontext() if out is None else claiming(out):
        runs, used = {}, set[str]()
        for run, path in files.items():
            progress(run)
            scans = read_scans(path, notes)
            own = _guesses_by_scan(guesses, run, scans, config.sequencing.precursor_ppm)
            used.update(own)
            if found := _sequence(scans, own, substrate, config):
                runs[run] = found
                notes += _cautions(run, found, own)
        _account_for(guesses, used, runs, notes)
        sequencing = Sequencing(runs, substrate, config.sequencing)
        products = [guess.peptide.residues for guess in guesses if guess.spectrum is None]
        refined = Refined(
            sequencing, sequencing.sequences(), sequencing.checked(products) if products else None, notes
        )
        if out is not None:
            with staging(out) as stage:
                _write(stage, refined, config)
    return refined


def substrate_of(config: Config) -> str | None:
    settings = config.substrate
    if settings.fasta is not None:
        text, label = Files(config.data.encoding).text(settings.fasta), str(settings.fasta)
        return choose_record(read_fasta(text, label), settings.id or "", label)[1]
    if settings.sequence is None:
        return None
    if not (sequence := bare_sequence("".join(settings.sequence.split()))):
        raise InputError(f"substrate.sequence is {quoted(settings.sequence)}. Write one-letter codes.")
    return sequence


def _substrate_and_guesses(
    peptides: Table | None, config: Config, notes: list[str]
) -> tuple[str | None, list[Guess]]:
    substrate, guesses = substrate_of(config), []
    if peptides is not None:
        source = peptides if isinstance(peptides, pd.DataFrame) else Path(peptides)
        is_folder = isinstance(source, Path) and source.is_dir()
        guesses = [] if is_folder else read_guesses(source, config.data.encoding) or []
        if not guesses or (guesses[0].spectrum is None and not substrate):
            substrate, guesses = _products_of(source, config)
    if substrate is None and not guesses:
        raise InputError(
            "Give first guesses with --peptides, or the substrate with --set substrate.fasta=FILE or "
            "substrate.sequence."
        )
    if substrate:
        if config.sequencing.score == "lewis":
            raise InputError("sequencing.score=lewis only refines guesses. Leave it out, or the substrate.")
        if unknown := sorted(set(substrate) - set(RESIDUE_MASSES)):
            raise InputError(f"The substrate holds {unknown[0]}, which has no known mass. Write the residue.")
        if len(substrate) > MAX_SUBSTRATE:
            raise InputError(
                f"The substrate has {len(substrate):,} residues, and the limit is {MAX_SUBSTRATE:,}."
            )
    if unfit := sum(not 2 <= len(guess.peptide.residues) <= MAX_LENGTH for guess in guesses):
        notes.append(f"{unfit} sequences were not scored: they need 2 to {MAX_LENGTH} residues.")
    return substrate, guesses


def _products_of(source: Path | pd.DataFrame, config: Config) -> tuple[str, list[Guess]]:
    """Of anything that `qpub run` reads."""
    try:
        if isinstance(source, pd.DataFrame):
            digest = read_digest(config, {"peptides": source})
        else:
            digest = read_digest(config.model_copy(update={"input": source.absolute()}))
    except InputError as error:
        raise InputError(
            "--peptides needs the columns `spectrum` and `sequence`, or `sequence` and a substrate "
            f"(substrate.fasta), or must be an input of `qpub run`. As that: {error}"
        ) from None
    return digest.substrate, [Guess(parse_proforma(sequence), None) for sequence in digest.sequences]


def _guesses_by_scan(
    guesses: Sequence[Guess], run: str, scans: Sequence[Scan], ppm: float
) -> dict[str, list[Peptide]]:
    """A sequence without a spectrum is a guess for each one of its mass, also with alkylated cysteines."""
    named, loose = defaultdict(list), []
    for guess in guesses:
        if 2 <= len(guess.peptide.residues) <= MAX_LENGTH:
            if guess.spectrum is None:
                loose.append(guess.peptide)
                if not guess.peptide.modifications:
                    loose.append(parse_proforma(f"<[Carbamidomethyl]@C>{guess.peptide}"))
            elif guess.run in ("", run):
                named[guess.spectrum].append(guess.peptide)
    loose = list(dict.fromkeys(loose))
    masses, found = np.array([peptide.mass for peptide in loose]), {}
    for scan in scans:
        # A spreadsheet-safe table has an apostrophe before a title that starts like a formula.
        own = named.get(scan.id) or named.get(f"'{scan.id}") or []
        for charge in ([scan.charge] if scan.charge else [1, 2, 3]) if loose else ():
            rows = np.flatnonzero(np.abs(masses / scan.with_charge(charge).mass - 1) < 1e-6 * ppm)
            own = own + [loose[row] for row in rows]
        if own:
            found[scan.id] = list(dict.fromkeys(own))
    return found


def _sequence(
    scans: Sequence[Scan], guesses: Mapping[str, Sequence[Peptide]], substrate: str | None, config: Config
) -> Sequenced | None:
    settings, weights = config.sequencing, shipped_weights()
    if substrate:
        return identify(scans, substrate, settings, weights, guesses) if scans else None
    charged = [
        replace(
            scan, charge=scan.charge or max(1, round(guesses[scan.id][0].mass / (scan.precursor_mz - PROTON)))
        )
        for scan in scans
        if scan.id in guesses
    ]
    return refine_guesses(charged, guesses, settings, weights, config.seed) if charged else None


def _cautions(run: str, found: Sequenced, guesses: Mapping[str, Sequence[Peptide]]) -> list[str]:
    cautions = []
    if not found.calibrated_on:
        cautions.append(f"{run}: no spectrum matched clearly, so the mass errors are not calibrated.")
    scans = [ranking.scan for ranking in found.rankings if ranking.scan.id in guesses]
    if apart := sum(min(abs(precursor_offset(s, each.mass)) for each in guesses[s.id]) > 0.6 for s in scans):
        cautions.append(
            f"{run}: {apart} guesses do not have their precursor's mass. Is a modification missing? See the "
            "column precursor_ppm."
        )
    return cautions


def _account_for(
    guesses: Sequence[Guess], used: set[str], runs: Mapping[str, Sequenced], notes: list[str]
) -> None:
    names = dict.fromkeys(guess.spectrum for guess in guesses if guess.spectrum is not None)
    unused = [name for name in names if name not in used and name.removeprefix("'") not in used]
    if unused:
        message = (
            f"{len(unused)} spectra of the table, such as {quoted(unused[0])}, were not found or not scored."
        )
        if not used:
            raise InputError(
                f"{message} The column `spectrum` must hold MGF titles or mzML ids. {' '.join(notes)}"
            )
        notes.append(message)
    if not runs:
        raise InputError(f"There is no MS/MS spectrum to score. {' '.join(notes)}".strip())


def _write(out: Path, refined: Refined, config: Config) -> None:
    found = refined.found
    write_csv(out / "sequences.csv", refined.sequences)
    if found.substrate:
        write_csv(out / "peptides.csv", found.peptides())
    if refined.products is not None:
        write_csv(out / "products.csv", refined.products)
    summary = {
        "format_version": FORMAT_VERSION,
        "sequencing": config.sequencing.model_dump(mode="json"),
        "seed": config.seed,
        "substrate": found.substrate,
        "runs": {
            run: {
                "spectra": len(each.rankings),
                "calibrated_on": each.calibrated_on,
                "fragment_error": asdict(each.fragment_error),
                "precursor_error": asdict(each.precursor_error),
                "fixed_modifications": each.fixed_modifications,
            }
            for run, each in found.runs.items()
        },
        "accepted": found.counts() if found.substrate else None,
        "verdicts": None if refined.products is None else Counter(refined.products.verdict),
        "origins": found.origin_weights(),
        "notes": refined.notes,
    }
    write_text(out / "refine.json", format_json(summary))
    if config.output.report:
        from qpub_jax.reporting.sequences import render_sequences

        write_text(out / "report.html", render_sequences(found, refined.products, refined.notes))
