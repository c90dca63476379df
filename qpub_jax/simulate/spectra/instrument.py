"""One LC-MS run of known ions: centroided MS1 scans, and MS/MS scans of some ions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Float
from scipy.special import log_ndtr

from qpub_jax.config.simulation import InstrumentSettings
from qpub_jax.digest.elements import PROTON, WATER
from qpub_jax.digest.peptide import Peptide
from qpub_jax.spectra.envelopes.isotopes import envelope
from qpub_jax.spectra.files.spectrum import Spectrum

_HYDROPATHY = {
    "I": 4.5, "V": 4.2, "L": 3.8, "F": 2.8, "C": 2.5, "M": 1.9, "A": 1.8, "G": -0.4, "T": -0.7, "S": -0.8,
    "W": -0.9, "Y": -1.3, "P": -1.6, "H": -3.2, "E": -3.5, "Q": -3.5, "D": -3.5, "N": -3.5, "K": -3.9,
    "R": -4.5,
}  # fmt: skip
_TAIL = 0.7
"""The time constant of a peak's exponential tail, in sds of its Gaussian."""
_FWHM = 2.7
"""The full width at half height of such a peak, in the same unit."""


@dataclass(frozen=True, eq=False)
class Analyte:
    """A peptide at one charge, with what stays the same from run to run."""

    peptide: Peptide
    charge: int
    share: float
    """Of the peptide's signal."""
    time: float
    width: float
    mz: Float[np.ndarray, " isotope"]
    isotopes: Float[np.ndarray, " isotope"]


@dataclass(frozen=True, eq=False)
class Recording:
    spectra: list[Spectrum]
    times: Float[np.ndarray, " analyte"]
    """Where each analyte eluted."""
    fragmented: list[tuple[int, Spectrum]]


def analytes(
    peptides: Sequence[Peptide], settings: InstrumentSettings, rng: np.random.Generator
) -> list[Analyte]:
    """Long and hydrophobic peptides elute late. Those above 900 Da carry two charge states."""
    score = np.array([sum(_HYDROPATHY.get(residue, 0) + 2 for residue in each.residues) for each in peptides])
    ranks = np.argsort(np.argsort(score + rng.normal(0, 4, len(score)))) + rng.random(len(score))
    times = settings.gradient * (0.12 + 0.76 * ranks / len(score))
    found = []
    for peptide, time in zip(peptides, times, strict=True):
        natural, width = envelope(peptide), settings.peak_width * rng.lognormal(0, 0.15)
        charge, share = 1 + int((peptide.mass + 300) // 900), rng.uniform(0.6, 0.9)
        for z, part in [(charge, share), (charge + 1, 1 - share)] if peptide.mass > 900 else [(charge, 1.0)]:
            found.append(Analyte(peptide, z, part, time, width, natural.masses / z + PROTON, natural.shares))
    return found


def record(
    ions: Sequence[Analyte],
    areas: Float[np.ndarray, " analyte"],
    limit: float,
    settings: InstrumentSettings,
    rng: np.random.Generator,
) -> Recording:
    """Peaks below `limit` go unrecorded."""
    clock = np.arange(0, settings.gradient, settings.scan_interval)
    usual, which = np.unique([ion.time for ion in ions], return_inverse=True)
    shift, drift = settings.time_shift * rng.standard_normal(2)
    times = (usual + shift + drift * (usual / settings.gradient - 0.5) + rng.normal(0, 1, len(usual)))[which]
    offset = 1 + 1e-6 * settings.mass_error * rng.standard_normal()
    spray = rng.lognormal(0, 0.03, len(clock))
    count = settings.noise_peaks * len(clock)
    noise = (
        rng.integers(0, len(clock), count),
        rng.uniform(100, 1800, count),
        limit * (1 + rng.exponential(0.7, count)),
    )
    peaks, fragmented = [noise], []
    for number, (ion, area, time) in enumerate(zip(ions, areas, times, strict=True)):
        scans = np.arange(*np.searchsorted(clock, [time - 2.5 * ion.width, time + 5 * ion.width]))
        true = np.outer(area * _elution(clock[scans] - time, ion.width / _FWHM) * spray[scans], ion.isotopes)
        heights = true + np.sqrt(
            0.1 * limit**2 + 0.3 * limit * true + (0.01 * true) ** 2
        ) * rng.standard_normal(true.shape)
        scan, isotope = np.nonzero((heights > limit) & (true > 0.01 * limit))
        scatter = 1e-6 * np.sqrt(0.25 + 6 * limit / heights[scan, isotope]) * rng.standard_normal(len(scan))
        peaks.append((scans[scan], ion.mz[isotope] * (offset + scatter), heights[scan, isotope]))
        if true.max(initial=0) > 10 * limit and rng.random() < settings.fragmented:
            fragmented.append((number, _fragments(ion, time + rng.normal(0, ion.width / 4), offset, rng)))
    scan, mz, heights = _merged(peaks, settings.resolution)
    edges = np.searchsorted(scan, np.arange(1, len(clock)))
    survey = [
        Spectrum("", 1, *each)
        for each in zip(clock.tolist(), np.split(mz, edges), np.split(heights, edges), strict=True)
    ]
    ordered = sorted(
        [*((-1, each) for each in survey), *fragmented], key=lambda pair: pair[1].retention_time or 0
    )
    named = [(ion, replace(spectrum, id=f"scan={k}")) for k, (ion, spectrum) in enumerate(ordered, 1)]
    return Recording([spectrum for _, spectrum in named], times, [pair for pair in named if pair[0] >= 0])


def _elution(seconds: np.ndarray, sd: float) -> np.ndarray:
    """An exponentially modified Gaussian of area 1, with its apex near 0."""
    z = seconds / sd + 0.55
    return np.exp(0.5 / _TAIL**2 - z / _TAIL + log_ndtr(z - 1 / _TAIL)) / (_TAIL * sd)


def _merged(peaks: Sequence[tuple[np.ndarray, ...]], resolution: float) -> tuple[np.ndarray, ...]:
    scan, mz, heights = map(np.concatenate, zip(*peaks, strict=True))
    order = np.lexsort([mz, scan])
    scan, mz, heights = scan[order], mz[order], heights[order]
    starts = np.flatnonzero((np.diff(scan, prepend=-1) > 0) | (np.diff(mz, prepend=0) > mz / resolution))
    sums = np.add.reduceat(heights, starts)
    return scan[starts], np.add.reduceat(heights * mz, starts) / sums, sums


def _fragments(ion: Analyte, time: float, offset: float, rng: np.random.Generator) -> Spectrum:
    """b and y ions of uneven heights, some missing, among random peaks."""
    masses = np.array(ion.peptide.residue_masses)
    b, y = masses.cumsum()[:-1], masses[::-1].cumsum()[:-1] + WATER
    mz, usual = np.r_[b, y] + PROTON, np.repeat([0.4, 1.0], len(b))
    usual[:1] = 0  # b1 ions are unstable.
    if ion.charge > 2:
        mz, usual = np.r_[mz, (mz + PROTON) / 2], np.r_[usual, 0.3 * usual * (mz > 600)]
    heights = usual * rng.lognormal(0, 0.9, len(mz)) * (rng.random(len(mz)) < 0.85)
    mz = mz * (offset + 3e-6 * rng.standard_normal(len(mz)))
    mz = np.r_[mz[heights > 0.03], rng.uniform(60, max(ion.peptide.mass, 200), 25)]
    heights = 1e5 * np.r_[heights[heights > 0.03], 0.03 + rng.exponential(0.04, 25)]
    order = np.argsort(mz)
    precursor = ion.peptide.mz(ion.charge) * (offset + 1e-6 * rng.standard_normal())
    return Spectrum("", 2, max(time, 0.01), mz[order], heights[order], True, precursor, ion.charge)
