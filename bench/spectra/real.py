"""Real spectra: agreement with OpenMS, envelopes mixed and labelled by construction, MALDI and 18O.

    python -m bench.spectra.real FOLDER

The folder holds `bsa/`, `maldi/` and `o18/`, which docs/quantify.md describes.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bench.spectra.files import measured, scan
from qpub_jax.api.quantify import quantify
from qpub_jax.digest.elements import ISOTOPE_SPACING
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.envelopes.o18 import mass_shifts
from qpub_jax.spectra.files.mzml import read_mzml
from qpub_jax.spectra.files.spectrum import Spectrum

RUNS = ("BSA1", "BSA2", "BSA3")
ISOTOPES = 10


@dataclass(frozen=True, eq=False)
class Feature:
    sequence: str
    charge: int
    apex: float
    heights: np.ndarray
    """By scan of the whole run and isotope, and 0 outside the feature."""

    @cached_property
    def mass(self) -> float:
        return parse_proforma(self.sequence).mass

    @cached_property
    def mz(self) -> np.ndarray:
        return parse_proforma(self.sequence).mz(self.charge) + np.arange(ISOTOPES) * 1.003 / self.charge


def identifications(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "bsa/identifications.csv").query("abs(ppm) < 10")
    return table.assign(sequence=table.modified_sequence)[["sequence", "charge", "retention_time", "run"]]


def openms_features(folder: Path) -> pd.DataFrame:
    table = pd.read_csv(folder / "bsa/openms_areas.csv")
    return table[table.id_within_10ppm & table.model_status.str.startswith("0")].assign(
        sequence=table.modified_sequence
    )


def agreement(folder: Path) -> dict[str, float]:
    both = openms_features(folder).merge(bsa_signals(folder), on=["sequence", "charge", "run"])
    ratio = both.signal / both.area
    return {
        "features": len(both),
        "found": (ratio > 0).mean(),
        "deviation": (ratio / ratio.median() - 1).abs().median(),
    }


@cache
def bsa_signals(folder: Path) -> pd.DataFrame:
    return quantify(folder / "bsa", identifications(folder))


@cache
def features(folder: Path, run: str) -> tuple[list[Spectrum], list[Feature]]:
    """A run's MS1 scans, and its undisturbed envelopes from 20 s before the apex to 30 s after."""
    scans, found = list(read_mzml(folder / f"bsa/{run}.mzML.gz", [1])), []
    for row in bsa_signals(folder).query("run == @run and status == 'measured'").itertuples():
        feature = Feature(row.sequence, row.charge, row.retention_time, np.zeros((len(scans), ISOTOPES)))
        mz = feature.mz[:6, None]
        for heights, each in zip(feature.heights, scans, strict=True):
            if -20 <= each.retention_time - row.retention_time <= 30:
                heights[:6] = (np.abs(each.mz / mz - 1) < 12e-6) @ each.intensity
        found.append(feature)
    return scans, found


def rebuilt(scans: Sequence[Spectrum], found: Sequence[Feature], background: bool) -> list[Spectrum]:
    """The run with these envelopes in place of what was there, with or without its other peaks."""
    mz, heights = np.concatenate([each.mz for each in found]), np.hstack([each.heights for each in found])
    made, apexes = [], np.repeat([each.apex for each in found], ISOTOPES)
    seen = heights.any(axis=0)
    for old, row in zip(scans, heights, strict=True):
        replaced = mz[(np.abs(apexes - old.retention_time) < 120) & seen]
        kept = (np.abs(old.mz[:, None] / replaced - 1) > 12e-6).all(axis=1) & background
        made.append(scan(old.retention_time, np.r_[old.mz[kept], mz], np.r_[old.intensity[kept], row]))
    return made


def listed(found: Sequence[Feature]) -> pd.DataFrame:
    rows = [(each.sequence, each.charge, each.apex, "made") for each in found]
    return pd.DataFrame(rows, columns=["sequence", "charge", "retention_time", "run"])


def mixtures(folder: Path, partner: str, background: bool) -> pd.DataFrame:
    """Adds a third as much of an envelope, one isotope higher, and lists that as a peptide of its own.

    The partner is the envelope `itself`, or the same ion in another run (`rerun`), or the `other` peptide
    of like mass that needs the least scaling.
    """
    everywhere, tables = [each for run in RUNS for each in features(folder, run)[1]], []
    for run in RUNS:
        scans, found = features(folder, run)
        durations, sums, names, truth = np.gradient([each.retention_time for each in scans]), [], [], []
        for major in found:
            others = {
                "itself": [major],
                "rerun": [f for f in everywhere if f is not major and f.mz[0] == major.mz[0]],
                "other": [
                    f for f in everywhere if f.sequence != major.sequence and -150 < f.mass - major.mass < 50
                ],
            }[partner]
            if not others or any(
                abs(major.mass - each.mass) < 9 and each.charge == major.charge for each in sums
            ):
                continue
            minor = min(others, key=lambda each: abs(np.log(3 * each.heights.sum() / major.heights.sum())))
            lag, moved = (
                major.heights[:, 0].argmax() - minor.heights[:, 0].argmax(),
                np.zeros_like(major.heights),
            )
            rows = np.flatnonzero(minor.heights.any(axis=1))
            rows = rows[(rows + lag >= 0) & (rows + lag < len(scans))]
            moved[rows + lag, 1:] = minor.heights[rows, :-1]
            truth.append(durations @ major.heights.sum(axis=1) / 3)
            sums.append(
                replace(major, heights=major.heights + moved * truth[-1] / (durations @ moved.sum(axis=1)))
            )
            names.append(f"{minor.sequence}-[{major.mass + ISOTOPE_SPACING - minor.mass:+.5f}]")
        peptides = pd.concat([listed(sums), listed(sums).assign(sequence=names)])
        tables.append(
            measured({"made": rebuilt(scans, sums, background)}, peptides)[len(sums) :].assign(truth=truth)
        )
    return pd.concat(tables)


def mixture_scores(table: pd.DataFrame) -> dict[str, float]:
    error, area = (table.signal / table.truth - 1).abs(), 3 * table.truth
    covered = ((table.signal - table.truth).abs() <= 1.645 * table.error).mean()
    return {
        "pairs": len(table),
        "strong": error[area > 1e7].median(),
        "weak": error[area < 1e6].median(),
        "all": error.median(),
        "covered": covered,
    }


def labelled(folder: Path, ratio: float, purity: float = 0.95, exchange: float = 0.95) -> pd.DataFrame:
    """Adds `ratio` times each envelope, shifted as the label would shift it."""
    shifts = np.array([(1 - exchange) ** 2, 2 * exchange * (1 - exchange), exchange**2]) @ mass_shifts(
        0, purity
    )
    kernel, tables = np.eye(5)[0] + ratio * shifts, []
    for run in RUNS:
        scans, found = features(folder, run)
        sums = [
            replace(f, heights=sum(k * np.roll(f.heights, at, 1) for at, k in enumerate(kernel)))
            for f in found
        ]
        tables.append(
            measured({"made": rebuilt(scans, sums, True)}, listed(found), label="o18", water_o18=purity)
        )
    return pd.concat(tables)


def deamidated_shares(folder: Path) -> pd.DataFrame:
    """Of the collagen peptide at m/z 1192.68, in each spot."""
    peptides = pd.DataFrame({"sequence": ["IGQPGAVGPAGIR", "IGQ[Deamidated]PGAVGPAGIR"], "charge": 1})
    signals = quantify(sorted(folder.glob("maldi/*.txt.gz")), peptides)
    plain, changed = signals[0::2].set_index("run"), signals[1::2].set_index("run")
    share = changed.signal / (plain.signal + changed.signal)
    a, b = plain.error / plain.signal, changed.error / changed.signal
    error = share * (1 - share) * np.sqrt(a**2 + b**2 - 2 * changed.correlation * a * b)
    return pd.DataFrame({"share": share, "q05": share - 1.645 * error, "q95": share + 1.645 * error})


def emsdiiqr(folder: Path) -> pd.Series:
    lines = (folder / "o18/EMSDIIQR.o18.txt").read_text().split("scan\t")[1].split("\n\n")[0].splitlines()
    mz, rows = np.array(lines[0].split(), float), np.array([line.split() for line in lines[1:]], float)
    scans = [scan(row[0] / 4, mz, row[1:]) for row in rows]
    peptide = pd.DataFrame({"sequence": ["EMSDIIQR"], "charge": 2})
    return measured({"made": scans}, peptide, label="o18", water_o18=0.95).iloc[0]


def report(folder: Path) -> Iterator[object]:
    yield pd.Series(agreement(folder)).round(3).to_dict()
    cases = [("itself", True), ("itself", False), ("rerun", True), ("other", True)]
    yield pd.DataFrame({case: mixture_scores(mixtures(folder, *case)) for case in cases}).T.round(3)
    for ratio in (1 / 3, 1, 3):
        table = labelled(folder, ratio)
        error = (table.ratio / ratio - 1).abs().fillna(np.inf)
        covered = ((table.ratio_q05 <= ratio) & (ratio <= table.ratio_q95)).mean()
        scores = {"median error": error.median(), "within 5 %": (error < 0.05).mean(), "covered": covered}
        yield f"18O at {ratio:.2f}", pd.Series(scores).round(3).to_dict()
    yield deamidated_shares(folder).round(3)
    yield emsdiiqr(folder)[["ratio", "ratio_q05", "ratio_q95", "status"]].to_dict()


if __name__ == "__main__":
    for result in report(Path(sys.argv[1])):
        print(result, flush=True)
