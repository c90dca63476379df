from itertools import product

import numpy as np
import pytest
from pyteomics import mass

from bench.lewis import ranks, simulated_scan
from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.elements import WATER
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.sequencing import lewis
from qpub_jax.spectra.sequencing.accuracy import FragmentError, PrecursorError, fit_fragment_error
from qpub_jax.spectra.sequencing.bonds import any_sequence, bond_scores
from qpub_jax.spectra.sequencing.ions import ION_TYPES, ion_mz
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, KIND_MASSES, encode
from tests.spectra.sequencing.made import scan


def ions_of(text, name, charge=1):
    column = next(at for at, ion in enumerate(ION_TYPES) if (ion.name, ion.charge) == (name, charge))
    found = ion_mz(encode([parse_proforma(text)]).padded(12))[0, :, column]
    return found[found > 0]


def test_the_papers_fragment_masses_are_reproduced():
    b, y = lewis.fragments(np.array(parse_proforma("QVMELLQ").residue_masses))
    assert b[:6] == pytest.approx([128.909, 227.977, 359.017, 488.060, 601.144, 714.228], abs=0.005)
    assert y[5::-1] == pytest.approx([146.909, 259.993, 373.077, 502.120, 633.160, 732.228], abs=0.005)


@pytest.mark.parametrize("ion", [ion for ion in ION_TYPES if ion.name in mass.std_ion_comp], ids=str)
def test_fragment_masses_agree_with_pyteomics(ion):
    pieces = ["QVMELLQ"[:at] if ion.part == "b" else "QVMELLQ"[at:] for at in range(1, 7)]
    expected = [mass.fast_mass(piece, ion_type=ion.name, charge=ion.charge) for piece in pieces]
    assert ions_of("QVMELLQ", ion.name, ion.charge) == pytest.approx(expected, abs=1e-4)


def test_internal_ions_and_labile_losses_exist_only_where_they_can():
    assert ions_of("GPEK", "internal") == pytest.approx([227.1026], abs=1e-4)
    assert ions_of("GPEK", "immonium") == pytest.approx([70.0651, 102.0550, 101.1073], abs=1e-4)
    assert ions_of("GAS[Phospho]K", "y*") == pytest.approx(ions_of("GASK", "y-H2O")[:2], abs=1e-4)


@pytest.mark.parametrize(("ppm", "sd"), [(0, 0.001), (-45, 0.002), (0, 0.1)])
def test_the_mass_error_is_found(ppm, sd):
    texts = ["VLEFSDATK", "GYWNQPLMR", "HTDEAFGVLS", "NMPESYTLAK"]
    error = fit_fragment_error(
        [scan(text, ppm=ppm, sd=sd) for text in texts],
        [np.array(parse_proforma(t).residue_masses) for t in texts],
    )
    assert error.corrected(500 * (1 + 1e-6 * ppm)) == pytest.approx(500, abs=sd / 2)
    assert sd / 2 < error.scale < 2 * sd


def test_the_sum_over_every_sequence_equals_enumeration():
    own = scan("GASV", charge=1)
    bonds = bond_scores(own, FragmentError(0.003), PrecursorError())
    total = 0.0
    for length in range(2, 6):
        rows = np.array(list(product(range(19 if length < 5 else 3), repeat=length)))
        rows = rows[np.abs(KIND_MASSES[rows + 1].sum(axis=1) + WATER - own.mass) < 1.5 * bonds.cell]
        total += FREQUENCIES[rows].prod(axis=1) @ np.exp(bonds.of(KIND_MASSES[rows + 1]))
    assert any_sequence(bonds, own.mass) == pytest.approx(np.log(total / (3 * bonds.cell)), abs=0.5)


def test_the_papers_short_example_is_found_from_its_start():
    rng = np.random.default_rng(0)
    scans = [simulated_scan("TGMSNVSK", "laplace", "low", rng) for _ in range(8)]
    found = ranks("TGMSNVSK", scans, SequencingSettings(score="lewis", chains=8, steps=200))
    assert (found == 1).sum() >= 4
