import numpy as np
import pytest
from pyteomics import mass

from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.envelopes.isotopes import envelope


@pytest.mark.parametrize("sequence", ["GG", "TGQAPGFSYTDANK", "CCMMWK", "ACDEFGHIKLMNPQRSTVWY" * 6])
def test_envelopes_equal_a_convolution_atom_by_atom(sequence):
    expected = np.ones(1)
    for element, count in mass.Composition(sequence=sequence).items():
        known = {number: entry[1] for number, entry in mass.nist_mass[element].items() if number and entry[1]}
        atom = [known.get(number, 0) for number in range(min(known), max(known) + 1)]
        for _ in range(count):
            expected = np.convolve(expected, atom)[:40]
    found = envelope(parse_proforma(sequence))
    assert found.shares == pytest.approx(expected[found.neutrons], rel=1e-4)
    assert found.shares.sum() > 0.997
    average = found.masses @ found.shares / found.shares.sum()
    assert average == pytest.approx(mass.calculate_mass(sequence=sequence, average=True), abs=0.02)


def test_a_heavy_label_moves_the_envelope_and_selenium_has_peaks_below_it():
    light, heavy = (envelope(parse_proforma(text)) for text in ("PEPTIDEK", "PEPTIDEK[Label:13C(6)15N(2)]"))
    assert heavy.masses[0] - light.masses[0] == pytest.approx(8.0142, abs=1e-4)
    assert heavy.shares[1] < light.shares[1]
    assert envelope(parse_proforma("PEPUK")).neutrons[0] == -6
