"""The simulated examples of Lewis et al.: how often the true sequence ranks first.

python -m bench.lewis --scans 10
"""

import argparse
from itertools import product

import numpy as np

from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.files.spectrum import Spectrum
from qpub_jax.spectra.sequencing import lewis
from qpub_jax.spectra.sequencing.likelihood import shipped_weights
from qpub_jax.spectra.sequencing.refinement import refine_guesses
from qpub_jax.spectra.sequencing.scans import prepare_scan

EXAMPLES = {"TGMSNVSK": ("GTMSGRSQ", 75), "YHFEQSTVTSQPAR": ("HYFETDQATSKPVK", 157)}
"""Each truth with the paper's start and its number of Poisson peaks."""
LEVELS = {"low": ((2, 2, 2), -15), "moderate": ((3, 10, 5), 0), "high": ((10, 10, 10), 15)}


def simulated_scan(truth: str, clutter: str, level: str, rng: np.random.Generator) -> Spectrum:
    peptide, bonds = parse_proforma(truth), len(truth) - 1
    ions = np.array(lewis.fragments(np.array(peptide.residue_masses)))[:, :bonds]
    chances = np.full(ions.shape, 0.8)
    chances[:, 0] = 0.05, 0.1
    seen = (rng.random(bonds) < lewis.CLEAVAGE) & (rng.random(ions.shape) < chances)
    peaks = [ions[seen] + rng.laplace(0, 1 / 50, seen.sum())]
    spawned, extra = LEVELS[level]
    if clutter == "laplace":
        ordered = np.sort(ions.ravel())
        most = np.array(spawned)[np.digitize((np.arange(ions.size) + 0.5) / ions.size, [0.1, 0.9])]
        parents = np.repeat(ordered, rng.integers(most + 1))
        peaks.append(parents + rng.laplace(0, 10, len(parents)))
    else:
        width = ions.max() - 57
        first = 57 + 0.1 * width
        second = first + 0.2 * width
        for start, share in zip(
            (first, second, first + second + 0.3 * width), (0.25, 0.5, 0.25), strict=True
        ):
            count = max(round(share * EXAMPLES[truth][1]) + extra, 0)
            peaks.append(start + rng.exponential(15, count).cumsum())
    mz = np.sort(np.concatenate(peaks))
    return Spectrum(
        f"{truth} {clutter} {level} {rng.random()}", 2, None, mz, np.ones_like(mz), True, peptide.mz(2), 2
    )


def ranks(truth: str, spectra: list[Spectrum], settings: SequencingSettings) -> np.ndarray:
    """Of the truth, or 0 where it is not listed."""
    scans = [scan for spectrum in spectra if (scan := prepare_scan(spectrum))]
    guesses = {scan.id: [parse_proforma(EXAMPLES[truth][0])] for scan in scans}
    found = refine_guesses(scans, guesses, settings, shipped_weights(), 0).rankings
    listed = [[call.sequence for call in ranking.calls] for ranking in found]
    return np.array([each.index(truth) + 1 if truth in each else 0 for each in listed])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scans", type=int, default=10)
    parser.add_argument("--chains", type=int, default=16)
    parser.add_argument("--steps", type=int, default=625)
    parser.add_argument("--score", default="lewis")
    given = parser.parse_args()
    settings = SequencingSettings(score=given.score, chains=given.chains, steps=given.steps)
    rng = np.random.default_rng(0)
    for truth, clutter, level in product(EXAMPLES, ("laplace", "poisson"), LEVELS):
        found = ranks(
            truth, [simulated_scan(truth, clutter, level, rng) for _ in range(given.scans)], settings
        )
        print(
            truth,
            clutter,
            level,
            f"first {np.sum(found == 1)}, top five {np.isin(found, range(1, 6)).sum()} of {len(found)}",
        )
