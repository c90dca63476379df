from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.errors import InputError
from qpub_jax.spectra.files.peak_list import read_ms1, run_name


def read(folder, text):
    (folder / "spot.txt").write_text(text)
    return next(read_ms1(folder / "spot.txt"))


@pytest.mark.parametrize(
    "text",
    [
        "1000.5 20\n1001.5 10.5\n",
        "1001.5,10.5\r\n1000.5,20",
        "Spot A1\n\nm/z;Intensity\n1000,5;20\n1001,5;10,5\n",
        '"1,000.5",20\n"1,001.5",10.5\n',
        "1000,5 20\n1001,5 10,5\n",
        "m/z\ttime\tIntens.\tSN\n1000.5\t3\t20\t1\n1001.5\t4\t10.5\t1\n",
    ],
)
def test_peak_lists_are_read_as_programs_write_them(tmp_path, text):
    found = read(tmp_path, text)
    assert (list(found.mz), list(found.intensity), found.centroided) == ([1000.5, 1001.5], [20, 10.5], True)


def test_an_even_grid_is_a_profile(tmp_path):
    assert not read(tmp_path, "\n".join(f"{mz} 1" for mz in np.arange(1000, 1001, 0.02))).centroided


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">protein\nMKV\n", "neither"),
        ("1 2\n3", "line 2"),
        ("1 2\n3 x", "line 2"),
        ("1.5 x\n3 4", "line 1"),
        ("BEGIN IONS\n1 2", "MGF"),
    ],
)
def test_other_text_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"spot.txt.*{cause}"):
        read(tmp_path, text)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.text('019.,;e- \t\n"#', max_size=30))
def test_any_text_is_a_spectrum_or_refused(tmp_path_factory, text):
    with suppress(InputError):
        assert (read(tmp_path_factory.getbasetemp(), text).mz > 0).all()


def test_a_run_is_named_after_its_file():
    assert {run_name(name) for name in ("a/t0.5.mzML.gz", r"D:\data\t0.5.RAW", "t0.5")} == {"t0.5"}
