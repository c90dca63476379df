import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.readers.sequences import parse_notation
from tests.readers.tables import CLEAN, assert_is_clean, read

OXIDISED = (
    "GSM[+15.9949]K", "GSM(ox)K", "_GSM(Oxidation (M))K_", "GSM(UniMod:35)K", "GSM[147]K", "GSM[15.9949]K",
    "GSM+15.995K", "GSoxMK", "GSMoxK", "K.GSM(+15.99)K.A", "_GSM[Oxidation (M)]K_.2", "GSM{ox}K/2",
    "GSM[Common Variable:Oxidation on M]K", "[R].GSM[UNIMOD:35]K.[A]",
)  # fmt: skip
ACETYLATED = ("n[43]GSMK", "n[42.0106]GSMK", "Ac-GSMK", "acGSMK", "_(ac)GSMK_", ".(Acetyl)GSMK", "[+42]-GSMK")
AMIDATED = ("GSMKc[-0.9840]", "GSMKc[16]", "H-GSMK-NH2", "GSMK-[Amidated]", "GSMK.(Amidated)", "GSMKamide")


@pytest.mark.parametrize(
    ("spellings", "proforma"),
    [(OXIDISED, "GSM[Oxidation]K"), (ACETYLATED, "[Acetyl]-GSMK"), (AMIDATED, "GSMK-[Amidated]")],
)
def test_every_notation_of_a_molecule_reads_alike(spellings, proforma):
    found = {written: parse_notation(written)[:2] for written in spellings}
    assert found == dict.fromkeys(spellings, ("GSMK", proforma))


@pytest.mark.parametrize(
    "written", ["GSMK.A", "R.GSMK", "-.GSMK.-", "GSM*K", "GpSMK", "G(SM)[+19]K", "GSMK+++"]
)
def test_flanks_and_marks_are_no_residues(written):
    assert parse_notation(written).sequence == "GSMK"


@pytest.mark.parametrize(
    "written",
    [
        "GSMK[+8]",
        "GSMK[136]",
        "GSMK(UniMod:259)",
        "GSMK[Label:13C(6)15N(2) (K)]",
        "<15N>GSMK",
        "GSMK(Lys8)",
        "GSMK heavy",
    ],
)
def test_an_isotope_label_makes_a_form_heavy(written):
    assert parse_notation(written).heavy
    assert not parse_notation("GSMK[+42]").heavy


def test_small_letters_are_residues_where_the_tool_or_the_substrate_says_so(tmp_path):
    assert parse_notation("AcKpSc", small_residues=True).sequence == "ACKPSC"
    assert_is_clean(read(tmp_path, CLEAN.replace("\nMKAIWN,", "\nMmeKAIWN,").replace("\nRQD", "\nRqD")))


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text("GSMKnc[]()<>{}.-_+/19oxp\0 ", max_size=14))
def test_any_text_is_a_sequence_of_its_own_letters_or_nothing(written):
    if form := parse_notation(written):
        letters = iter(written.upper())
        assert form.sequence.isalpha() and all(letter in letters for letter in form.sequence)
