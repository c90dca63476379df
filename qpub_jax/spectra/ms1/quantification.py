"""A list of peptides measured in every run.

The first pass reads each file once, calibrates it and finds each ion's candidate peaks. The runs are
then aligned and the peaks chosen. The second pass fits the envelopes. In between, a run's peaks wait in
a temporary folder, so that each thread holds only one run in memory.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from qpub_jax.config.spectra import SpectraSettings
from qpub_jax.digest.peptide import Peptide
from qpub_jax.errors import InputError, StorageError
from qpub_jax.spectra.envelopes import o18
from qpub_jax.spectra.envelopes.learning import ENOUGH_IONS, learn_noise, visible
from qpub_jax.spectra.envelopes.noise import Noise
from qpub_jax.spectra.files.peak_list import read_ms1, run_name
from qpub_jax.spectra.files.peptide_rows import PeptideRow
from qpub_jax.spectra.ms1.alignment import Alignment
from qpub_jax.spectra.ms1.calibration import Calibration, calibrate
from qpub_jax.spectra.ms1.elution import Candidates, find_candidates
from qpub_jax.spectra.ms1.ions import Ion, make_ion
from qpub_jax.spectra.ms1.matching import Peaks, Times, match, whole_run
from qpub_jax.spectra.ms1.scans import FEWEST_SCANS, collect, peek
from qpub_jax.spectra.ms1.signals import Extract, Signal, conclude
from qpub_jax.spectra.ms1.sticks import read_sticks
from qpub_jax.spectra.ms1.targets import Targets
from qpub_jax.system.threads import blas_threads, cores

_MOST_THREADS = 4


@dataclass(eq=False)
class Run:
    """One file, filled in as the passes go."""

    name: str
    path: Path
    scans: int
    chromatographic: bool
    calibration: Calibration
    tolerance: float
    alignment: Alignment = field(default_factory=Alignment)
    noise: Noise = field(default_factory=Noise)
    signals: list[Signal] = field(default_factory=list)
    """One for each ion."""


@dataclass(frozen=True, eq=False)
class Quantification:
    ions: Sequence[Ion]
    listed: Mapping[tuple[str, int], int]
    """The ion of each sequence, as it was given, and charge."""
    runs: Sequence[Run]
    failures: Mapping[Path, str]
    """Why a file could not be read."""
    labelled: bool


class _Survey(NamedTuple):
    run: Run
    candidates: Candidates
    store: Path
    """Holds its `Scans`, and its spectra if they are to be read as peak shapes."""


def measure(
    files: Mapping[str, Path],
    rows: Sequence[PeptideRow],
    settings: SpectraSettings,
    progress: Callable[[str], None] = lambda _: None,
) -> Quantification:
    """Measures the peptides of `rows` in the files, which are keyed by the name of their run."""
    ions, listed = _ions(rows, settings)
    targets = cache(lambda chromatographic: Targets(ions, settings, chromatographic))
    pool = ThreadPoolExecutor(min(cores(), _MOST_THREADS))
    try:
        with TemporaryDirectory(prefix="qpub-") as folder, blas_threads(1), ExitStack() as stack:
            stack.callback(pool.shutdown, cancel_futures=True)
            surveys = {
                path: pool.submit(_survey, name, path, targets, Path(folder, str(number)))
                for number, (name, path) in enumerate(files.items())
            }
            found, failures = [], {}
            for path, survey in surveys.items():
                progress(f"Reading {path}")
                try:
                    found.append(survey.result())
                except InputError as error:
                    failures[path] = str(error)
            runs = [each.run for each in found]
            peaks = _choose_peaks(
                runs, [each.candidates for each in found], rows, ions, targets, settings.time_window
            )
            _fit_all(found, peaks, targets, pool, progress)
    except OSError as error:
        raise StorageError(
            f"Cannot use a temporary folder: {error.strerror}. Free some space, or set TMPDIR to another one."
        ) from error
    if settings.label == "o18":
        _add_ratios(runs, len(ions), settings.water_o17 + settings.water_o18)
    return Quantification(ions, listed, runs, failures, settings.label == "o18")


def _ions(
    rows: Sequence[PeptideRow], settings: SpectraSettings
) -> tuple[list[Ion], dict[tuple[str, int], int]]:
    shifts = (
        o18.mass_shifts(settings.water_o17, settings.water_o18)
        if settings.label == "o18"
        else np.ones((1, 1))
    )
    times: dict[Peptide, list[float]] = defaultdict(list)
    for row in rows:
        times[row.peptide] += [] if row.retention_time is None else [row.retention_time]
    numbers: dict[tuple[Peptide, int], int] = {}
    listed = {
        (row.sequence, row.charge): numbers.setdefault((row.peptide, row.charge), len(numbers))
        for row in rows
    }

    def span(known: list[float]) -> tuple[float, float]:
        return min(known, default=-np.inf) - settings.time_window, max(
            known, default=np.inf
        ) + settings.time_window

    return [make_ion(peptide, charge, span(times[peptide]), shifts) for peptide, charge in numbers], listed


def _survey(name: str, path: Path, targets_of: Callable[[bool], Targets], store: Path) -> _Survey:
    head, spectra = peek(read_ms1(path))
    if not head:
        raise InputError(f"{path} holds no MS1 spectra. Convert it again, without a filter on the MS level.")
    timed = len({spectrum.retention_time for spectrum in head} - {None}) > 1
    chromatographic = len(head) == FEWEST_SCANS and timed
    targets = targets_of(chromatographic)
    try:
        scans = collect(spectra, targets.ions, targets.widest + 1.5 * targets.merging, chromatographic)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}. Convert the file again.") from None
    rough = find_candidates(scans, targets.probes, targets.widest, 1.5)
    alone = np.array([not neighbours for neighbours in targets.collisions.neighbours])
    calibration = calibrate(rough, targets.probes.mz[:, 0, 0], alone)
    scans, tolerance = calibration.corrected(scans), targets.tolerance(calibration.spread)
    candidates = find_candidates(scans, targets.probes, tolerance, rough.typical_width() / 5)
    shapes = len(head) < FEWEST_SCANS and all(not each.centroided and len(each.mz) > 2 for each in head)
    run = Run(name, path, len(scans.times), chromatographic, calibration, tolerance)
    run.signals = [Signal("not_covered")] * len(targets.ions)
    store.write_bytes(pickle.dumps((scans, head if shapes else [])))
    return _Survey(run, candidates, store)


def _choose_peaks(
    runs: Sequence[Run],
    candidates: Sequence[Candidates],
    rows: Sequence[PeptideRow],
    ions: Sequence[Ion],
    targets: Callable[[bool], Targets],
    window: float,
) -> dict[int, Peaks]:
    timed = [number for number, run in enumerate(runs) if run.chromatographic]
    peaks = {
        k: whole_run(candidates[k], targets(False).collisions.isobars)
        for k in range(len(runs))
        if k not in timed
    }
    if timed:
        times = _times(rows, ions, [runs[k].name for k in timed])
        chosen, alignments = match(
            [candidates[k] for k in timed], times, targets(True).collisions.isobars, window
        )
        for number, found, alignment in zip(timed, chosen, alignments, strict=True):
            peaks[number], runs[number].alignment = found, alignment
    return peaks


def _times(rows: Sequence[PeptideRow], ions: Sequence[Ion], names: Sequence[str]) -> Times:
    charges, given = defaultdict(list), defaultdict(list)
    for number, ion in enumerate(ions):
        charges[ion.peptide].append(number)
    identified: dict[str, list[tuple[int, float]]] = {name: [] for name in names}
    spellings = {name.casefold(): name for name in names} | {name: name for name in names}
    for row in rows:
        if row.retention_time is None:
            continue
        stem = run_name(row.run)
        if name := spellings.get(row.run) or spellings.get(stem) or spellings.get(stem.casefold()):
            identified[name] += [(ion, row.retention_time) for ion in charges[row.peptide]]
        else:
            given[row.peptide].append((row.retention_time, stem))
    middle = {peptide: sorted(times)[(len(times) - 1) // 2] for peptide, times in given.items()}
    times, sources = zip(*(middle.get(ion.peptide, (np.nan, "")) for ion in ions), strict=True)
    return Times(list(identified.values()), np.array(times), np.unique(sources, return_inverse=True)[1])


def _fit_all(
    surveys: Sequence[_Survey],
    peaks: Mapping[int, Peaks],
    targets: Callable[[bool], Targets],
    pool: Executor,
    progress: Callable[[str], None],
) -> None:
    """A run with enough ions learns its own noise. The others wait, and share theirs with their kind."""

    def fit_alone(number: int, like: Noise | None = None) -> list[Extract]:
        run = surveys[number].run
        progress(f"Fitting {run.name}")
        extracts = _extracts(surveys[number], targets(run.chromatographic), peaks[number])
        if sum(len(visible(extract.clusters)) for extract in extracts) < ENOUGH_IONS:
            return extracts
        _fit([(run, extracts)], like)
        return []

    # The richest run goes first, and the others start from its noise.
    order = np.argsort([-np.count_nonzero(each.candidates.clearness[:, 0] > 3) for each in surveys]).tolist()
    waiting = [fit_alone(number) for number in order[:1]]
    like = surveys[order[0]].run.noise if waiting == [[]] else None
    waiting += pool.map(partial(fit_alone, like=like), order[1:])
    kinds: dict[tuple[bool, bool], list[tuple[Run, list[Extract]]]] = defaultdict(list)
    for number, extracts in sorted(zip(order, waiting, strict=True)):
        if extracts:
            kinds[surveys[number].run.chromatographic, extracts[0].profile].append(
                (surveys[number].run, extracts)
            )
    for alike in kinds.values():
        _fit(alike)


def _extracts(survey: _Survey, targets: Targets, peaks: Peaks) -> list[Extract]:
    scans, profiles = pickle.loads(survey.store.read_bytes())
    if not profiles:
        return list(read_sticks(scans, targets, peaks, survey.run.calibration.spread))
    from qpub_jax.spectra.ms1.profiles import read_shapes, summed_profile  # Only peak shapes need JAX.

    return list(read_shapes(summed_profile(profiles), targets, survey.run.calibration))


def _fit(runs: Sequence[tuple[Run, list[Extract]]], like: Noise | None = None) -> None:
    every = [extract for _, extracts in runs for extract in extracts]
    noise = learn_noise([extract.clusters for extract in every], every[0].profile, like)
    for run, extracts in runs:
        run.noise = noise
        for extract in extracts:
            for ion, signal in conclude(extract, noise):
                run.signals[ion] = signal


def _add_ratios(runs: Sequence[Run], ions: int, purity: float) -> None:
    for ion in range(ions):
        seen = [(run, forms) for run in runs if (forms := run.signals[ion].forms) is not None]
        if seen:
            found = o18.ratios(
                np.array([forms[0] for _, forms in seen]), np.array([forms[1] for _, forms in seen]), purity
            )
            for (run, _), ratio in zip(seen, found, strict=True):
                run.signals[ion] = replace(run.signals[ion], ratio=ratio)
