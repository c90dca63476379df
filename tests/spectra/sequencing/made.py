"""Small spectra of known peptides, with fragment masses from pyteomics."""

import numpy as np
from pyteomics import mass

from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.files.spectrum import Spectrum
from qpub_jax.spectra.sequencing.scans import prepare_scan


def spectrum(text, name=None, ppm=0.0, sd=0.001, unseen=(), charge=2):
    """b and y ions of every bond but those in `unseen`, counted from 1, over weaker noise."""
    peptide = parse_proforma(text)
    rng, residues = np.random.default_rng(list(text.encode())), peptide.residues
    ions = []
    for bond in sorted(set(range(1, len(residues))) - set(unseen)):
        before = sum(each.mass for each in peptide.modifications if each.position <= bond)
        after = sum(each.mass for each in peptide.modifications) - before
        ions.append(mass.fast_mass(residues[:bond], ion_type="b", charge=1) + before)
        ions.append(mass.fast_mass(residues[bond:], ion_type="y", charge=1) + after)
    mz = np.r_[
        np.array(ions) * (1 + 1e-6 * ppm) + rng.normal(0, sd, len(ions)), rng.uniform(60, peptide.mass, 25)
    ]
    heights = np.r_[rng.uniform(30, 100, len(ions)), rng.uniform(1, 35, 25)]
    order = mz.argsort()
    return Spectrum(name or text, 2, 60.0, mz[order], heights[order], True, peptide.mz(charge), charge)


def scan(text, **options):
    return prepare_scan(spectrum(text, **options))


def write_mgf(path, spectra, charges=True):
    with path.open("w") as file:
        for each in spectra:
            file.write(f"BEGIN IONS\nTITLE={each.id}\nPEPMASS={each.precursor_mz}\n")
            file.write(f"CHARGE={each.precursor_charge}+\n" * charges)
            file.writelines(f"{mz} {height}\n" for mz, height in zip(each.mz, each.intensity, strict=True))
            file.write("END IONS\n")
    return path
