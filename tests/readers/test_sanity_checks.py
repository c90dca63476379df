import numpy as np
import pytest

from tests.readers.tables import CLEAN, SUBSTRATE, noted, read

NAN = np.nan


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("0,5000,1000", [NAN, 5000, 1000]),
        ("20,5000,1000", [NAN, 5000, 1000]),
        ("9000,0,1000", [9000, NAN, 1000]),
        ("0,0,0", [NAN, NAN, NAN]),
        ("9000,0,30", [9000, 0, 30]),
        ("9000,500,0", [9000, 500, 0]),
        ("4000,5000,1000", [4000, 5000, 1000]),
    ],
)
def test_a_substrate_that_cannot_be_gone_counts_as_missing(written, expected, tmp_path):
    other = CLEAN.replace("9000.5,5000,1000", written).replace("8.5", "9")
    digest = read(tmp_path, {"a_rep1.csv": CLEAN, "a_rep2.csv": other})
    np.testing.assert_array_equal(digest.kinetics[1].substrate, expected)
    assert noted(digest, "assumed") == ["a/2"] * int(np.isnan(expected).any())


def test_a_copied_table_is_named(tmp_path):
    (note,) = read(tmp_path, {"a_rep1.csv": CLEAN, "a_rep2.csv": CLEAN}).notes
    assert note.subject == "a/2"
    assert "those of a/1" in note.reason


def test_logarithms_get_a_notice(tmp_path):
    logs = "sequence,0,1,2\nACDEFGHK,39.7,38,36.3\nACDE,0,34,35\nFGHK,NA,37,38\n"
    assert "logarithms" in read(tmp_path, logs).notes[0].reason


def test_a_copy_given_as_another_sample_joins_its_original(tmp_path):
    digest = read(tmp_path, {"a_bio1.csv": CLEAN, "a_bio2.csv": CLEAN})
    assert [kinetic.sample for kinetic in digest.kinetics] == ["1", "1"]


def test_a_large_copy_given_as_another_condition_is_dropped(tmp_path):
    table = CLEAN + "".join(f"{SUBSTRATE[1:end]},1,{end},{2 * end}\n" for end in range(4, 12))
    digest = read(tmp_path, {"wild.csv": table, "zero.csv": table})
    assert (len(digest.kinetics), noted(digest, "dropped")) == (1, ["zero/1"])


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("0,700,0,900", [0, 700, NAN, 900]),
        ("0,700,900,0", [0, 700, 900, NAN]),
        ("0,0,700,900", [0, 0, 700, 900]),
        ("0,900,40,0", [0, 900, 40, 0]),
    ],
)
def test_a_products_zero_is_missing_where_its_other_signals_contradict_it(tmp_path, written, expected):
    table = f"sequence,0,1,2,3\n{SUBSTRATE},9000,5000,3000,1000\nRQDY,0,50,60,70\nMKAIWN,{written}"
    np.testing.assert_array_equal(read(tmp_path, table).kinetics[0].signals[1], expected)
    assert not np.isnan(read(tmp_path, table, {"model.likelihood": "gaussian"}).kinetics[0].signals).any()


@pytest.mark.parametrize(
    ("row", "kept"),
    [
        ("KAIWNRQDYPEG,900,520,110", None),
        ("NRQDYPEG,900.05,1500,2100", [0, 1000, 2000]),
        ("KAIWNR,900,1500,2100", [900, 1500, 2100]),
    ],
    ids=["by-product", "y ion", "no y ion"],
)
def test_a_peptide_present_from_the_start_is_named_and_handled(tmp_path, row, kept):
    digest, sequence = read(tmp_path, CLEAN + row), row.split(",")[0]
    assert [note.subject for note in digest.notes if "present at time 0" in note.reason] == [sequence]
    np.testing.assert_allclose(digest.kinetics[0].signals[3:], [kept] if kept else np.zeros((0, 3)))
    untouched = read(tmp_path, CLEAN + row, {"data.present_at_start": "keep"})
    assert untouched.kinetics[0].signals[3].tolist() == [float(cell) for cell in row.split(",")[1:]]
