"""Small runs with Gaussian peaks of known area, made without the package's simulator."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qpub_jax.digest.elements import PROTON
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.envelopes.isotopes import envelope
from qpub_jax.spectra.files.spectrum import Spectrum

LIMIT = 500


class Peak(NamedTuple):
    sequence: str
    time: float
    area: float
    charge: int = 2
    shifts: tuple = (1,)


def sticks(peak):
    natural = envelope(parse_proforma(peak.sequence))
    shares = np.convolve(natural.shares, peak.shifts)
    return (natural.masses[0] + 1.0028 * np.arange(len(shares))) / peak.charge + PROTON, shares


def run(*peaks, ppm=0.0, noise=0.02, end=200, seed=0, profile=False):
    """Centroids within 20 ppm merge, and those below `LIMIT` are lost."""
    rng, spectra = np.random.default_rng(seed), []
    patterns = [sticks(peak) for peak in peaks]
    for time in np.arange(0, end, 2.0):
        mz, heights = [rng.uniform(300, 1200, 30)], [LIMIT * rng.uniform(1, 2, 30)]
        for peak, (places, shares) in zip(peaks, patterns, strict=True):
            height = peak.area * np.exp(-0.5 * ((time - peak.time) / 4) ** 2) / (4 * np.sqrt(2 * np.pi))
            mz.append(places * (1 + 1e-6 * ppm))
            heights.append(height * shares * (1 + noise * rng.standard_normal(len(shares))) + 1e-9)
        order = np.argsort(np.concatenate(mz))
        mz, heights = np.concatenate(mz)[order], np.concatenate(heights)[order]
        starts = np.flatnonzero(np.diff(mz, prepend=0) > 20e-6 * mz)
        sums = np.add.reduceat(heights, starts)
        mz, heights = (np.add.reduceat(mz * heights, starts) / sums)[sums > LIMIT], sums[sums > LIMIT]
        if profile:
            grid = np.unique(np.rint(np.log(mz) * 2e5)[:, None] + np.arange(-7, 8)) / 2e5
            mz, heights = np.exp(grid), np.exp(-0.5 * ((grid[:, None] - np.log(mz)) / 8e-6) ** 2) @ heights
        spectra.append(Spectrum(f"time={time}", 1, time, mz, heights, not profile))
    return spectra


def table(*peaks, **columns):
    rows = [(peak.sequence, peak.charge, peak.time) for peak in peaks]
    return pd.DataFrame(rows, columns=["sequence", "charge", "retention_time"]).assign(**columns)
