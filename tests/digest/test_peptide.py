import contextlib
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyteomics import mass

from qpub_jax.digest.elements import ELEMENT_MASSES, RESIDUE_MASSES
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.errors import InputError


def test_masses_and_compositions_agree_with_pyteomics():
    residues = "ACDEFGHIKLMNPQRSTVWYUO"
    peptide = parse_proforma(residues)
    assert peptide.mass == pytest.approx(mass.calculate_mass(sequence=residues), abs=1e-6)
    assert peptide.composition == dict(mass.Composition(sequence=residues))
    for name, value in ELEMENT_MASSES.items():
        element = name.lstrip("0123456789")
        assert value == pytest.approx(mass.nist_mass[element][int(name[: -len(element)] or 0)][0], abs=1e-6)
    assert parse_proforma("QVMELLQ").mz(1) == pytest.approx(860.4546, abs=1e-4)


@pytest.mark.parametrize(
    "tag", ["Oxidation", "U:oxidation", "UNIMOD:35", "+15.9949", "+16", "+15.99", "MOD:00719|+15.995|INFO:x"]
)
def test_spellings_of_one_modification_are_equal(tag):
    peptide = parse_proforma(f"PEM[{tag}]K")
    assert str(peptide) == "PEM[Oxidation]K"
    assert peptide.mass - parse_proforma("PEMK").mass == pytest.approx(15.994915, abs=1e-6)


def test_termini_rules_and_charge_are_placed():
    peptide = parse_proforma("<[Carbamidomethyl]@C>[+42.011]-CAC-[Amidated]/2")
    assert [(each.position, each.name) for each in peptide.modifications] == [
        (0, "Acetyl"),
        (1, "Carbamidomethyl"),
        (3, "Carbamidomethyl"),
        (4, "Amidated"),
    ]
    assert peptide.charge == 2
    assert peptide.residue_masses == pytest.approx([202.04121, 71.03711, 159.04663], abs=1e-4)


def test_an_unknown_shift_keeps_its_mass_outside_the_composition():
    peptide = parse_proforma("PEA[+15.9949]K")
    assert peptide.composition == parse_proforma("PEAK").composition
    assert peptide.unexplained_mass == 15.9949


@pytest.mark.parametrize(
    ("text", "shift", "heavy"),
    [
        ("PEK[Label:13C(6)15N(2)]", 8.014199, True),
        ("PEK[+8.014]", 8.014199, True),
        ("PEK[UNIMOD:188]", 6.020129, True),
        ("PEK[Formula:[13C2]C-2]", 2.00671, True),
        ("<15N>PEK", 3.98814, True),
        ("[TMT6plex]-PEK", 229.162932, False),
        ("[Glu->pyro-Glu]-PEK", -18.010565, False),
    ],
)
def test_isotope_labels_are_heavy(text, shift, heavy):
    peptide = parse_proforma(text)
    assert peptide.mass - parse_proforma("PEK").mass == pytest.approx(shift, abs=1e-5)
    assert peptide.heavy is heavy


@pytest.mark.parametrize(
    "text", ["", "PEPX", "PE[Foo]K", "PE[+1", "[Phospho]?PES", "P[Formula:Xx]", "G[-99]"]
)
def test_bad_text_is_named(text):
    with pytest.raises(InputError) as error:
        parse_proforma(text)
    assert repr(text) in str(error.value)


TAGS = st.sampled_from(["", "", "[Acetyl]", "[+1.25]", "[Formula:[13C2]H2]", "[Label:15N(1)][+16]"])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(TAGS, st.lists(st.tuples(st.sampled_from(sorted(RESIDUE_MASSES)), TAGS), min_size=1), TAGS)
def test_text_round_trips(first, body, last):
    peptide = parse_proforma((first and first + "-") + "".join(map("".join, body)) + (last and "-" + last))
    assert parse_proforma(str(peptide)) == peptide


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("PEK[]<>@+-.1/:|C", max_size=14))
def test_any_text_is_read_or_refused(text):
    with contextlib.suppress(InputError):
        assert parse_proforma(text).mass > 0


def test_the_parser_loads_no_ontology():
    code = "import sys, qpub_jax.digest.peptide; sys.exit('pyteomics' in sys.modules or 'jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
