import numpy as np
import pytest

from tests.readers.tables import CLEAN, noted, read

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
