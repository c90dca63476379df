import json
from dataclasses import replace

import pandas as pd
import pytest

import qpub_jax
from qpub_jax.cli import invoke
from qpub_jax.errors import InputError
from tests.spectra.sequencing.made import spectrum, write_mgf

SUBSTRATE = "VLEFSDATKHYCNEPLMRWTFVEDRGHVFKYP"
ALKYLATED = "HYC[Carbamidomethyl]NEPLM[Oxidation]R"
HOSTILE = "=</script><b>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("refine")
    isotope = spectrum("WTFVEDR", "isotope", ppm=20)
    spectra = [
        spectrum("VLEFSDATK", HOSTILE, ppm=20),
        spectrum("KHYC[Carbamidomethyl]NEP", "cysteine", ppm=20),
        spectrum(ALKYLATED, "modified", ppm=20),
        spectrum("VLEFSWTFVE", "cis", ppm=20),
        spectrum("PLMRWLEFSD", "reverse", ppm=20),
        spectrum("LEFSDATKFV", "open", ppm=20, unseen=[9]),
        spectrum("YDHAWSNEFK", "foreign", ppm=20),
        replace(isotope, precursor_mz=isotope.precursor_mz + 0.50168),
    ]
    write_mgf(folder / "run.mgf", spectra)
    (folder / "products.csv").write_text("sequence\nVLEFSDATK\nKHYCNEP\nWTFVEVLEFS\nLEFSDATKVF\nDRGHVF\n")
    arguments = [str(folder / "run.mgf"), f"--peptides={folder / 'products.csv'}", f"--out={folder / 'out'}"]
    assert invoke(["refine", *arguments, f"--set=substrate.sequence={SUBSTRATE}"]) == 0
    return folder


@pytest.fixture(scope="module")
def best(folder):
    return pd.read_csv(folder / "out" / "sequences.csv").query("rank == 1").set_index("spectrum")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        (f"'{HOSTILE}", ["VLEFSDATK", "cleavage", "1_9"]),
        ("modified", [ALKYLATED, "cleavage", "10_18"]),
        ("isotope", ["WTFVEDR", "cleavage", "19_25"]),
        ("cis", ["VLEFSWTFVE", "cis", "1_5_19_23"]),
        ("reverse", ["PLMRWLEFSD", "reverse-cis", "15_19_2_6"]),
    ],
)
def test_a_substrates_peptides_are_found_without_a_guess(best, name, expected):
    assert list(best.loc[name, ["sequence", "type", "positions"]]) == expected
    assert best.probability[name] > 0.9
    assert best.accepted[name]


def test_a_foreign_peptide_is_not_passed_off_as_spliced(best):
    assert best.outside["foreign"] > 0.99
    assert not best.accepted["foreign"]


def test_doubt_between_sequences_becomes_weights_of_origins(folder):
    [weights] = json.loads((folder / "out" / "refine.json").read_text())["origins"].values()
    assert sum(weights.values()) == pytest.approx(1)
    assert min(weights["2_9_21_22"], weights["2_9_28_29"]) > 0.02


def test_each_product_of_a_table_gets_a_verdict(folder):
    table = pd.read_csv(folder / "out" / "products.csv")
    assert list(table.verdict) == ["confirmed", "confirmed", "contradicted", "doubtful", "no spectrum"]
    assert table.rival[2] == "VLEFSWTFVE"


def test_the_page_holds_each_spectrum_with_its_rival_and_titles_stay_text(folder):
    page = (folder / "out" / "report.html").read_text()
    assert HOSTILE not in page
    spectra = {each["id"]: each for each in json.loads(page.split('id="data">')[1].split("</script>")[0])}
    first, rival = spectra[HOSTILE]["calls"]
    assert {"b2", "y1", "y8"} <= set(first["ions"].values())
    assert rival["probability"] < first["probability"]


def test_results_are_never_overwritten(folder):
    with pytest.raises(InputError, match="not empty"):
        qpub_jax.refine(folder / "run.mgf", out=folder / "out", settings={"substrate.sequence": SUBSTRATE})


def test_a_missing_charge_is_inferred(tmp_path):
    path = write_mgf(tmp_path / "a.mgf", [spectrum("VLEFSDATK", "a")], charges=False)
    guess = pd.DataFrame({"spectrum": ["a"], "sequence": ["VLEFDSATK"]})
    for found in (
        qpub_jax.refine(path, guess),
        qpub_jax.refine(path, settings={"substrate.sequence": "VLEFSDATKHY"}),
    ):
        assert list(found.loc[0, ["spectrum", "rank", "sequence", "charge"]]) == ["a", 1, "VLEFSDATK", 2]


@pytest.mark.parametrize(
    ("guesses", "settings", "message"),
    [
        (None, {}, "--peptides, or the substrate"),
        ({"spectrum": ["other"], "sequence": ["PEK"]}, {}, "'other'.*MGF titles"),
        ({"sequence": ["PEK"]}, {}, "needs the columns"),
        (None, {"substrate.sequence": "PEXK"}, "holds X"),
        (None, {"substrate.sequence": "PEK", "sequencing.score": "lewis"}, "only refines guesses"),
        (None, {"sequencing.variable_modifications": ["Foo@M"]}, "Foo"),
    ],
)
def test_bad_input_is_named_and_leaves_no_folder(folder, tmp_path, guesses, settings, message):
    with pytest.raises(InputError, match=message):
        qpub_jax.refine(
            folder / "run.mgf", guesses and pd.DataFrame(guesses), tmp_path / "out", settings=settings
        )
    assert not (tmp_path / "out").exists()
