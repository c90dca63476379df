import contextlib
import gzip

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qpub_jax.errors import InputError
from qpub_jax.spectra.files import streams
from qpub_jax.spectra.files.mgf import read_mgf

TEXT = """CHARGE=3+
# a comment
BEGIN IONS
TITLE=β scan=1, "a"
PEPMASS=500.25 1000
CHARGE=2+
RTINSECONDS=10-20
300.5 2
100.25\t7 1+
END IONS

BEGIN IONS
SCANS=9
PEPMASS=400
200 1e3
END IONS
BEGIN IONS
CHARGE=2+ and 3+
END IONS"""


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("utf-16"),
        TEXT.replace("\n", " \n  ").encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
    ids=["plain", "windows", "utf-16", "padded", "gzip"],
)
@pytest.mark.parametrize("block", [7, 1 << 20])
def test_spectra_are_read_however_the_file_was_saved(tmp_path, monkeypatch, content, block):
    monkeypatch.setattr(streams, "BLOCK", block)
    (tmp_path / "a.mgf").write_bytes(content)
    first, second, third = read_mgf(tmp_path / "a.mgf")
    assert (first.id, first.precursor_mz, first.precursor_charge) == ('β scan=1, "a"', 500.25, 2)
    assert (first.retention_time, first.mz.tolist(), first.intensity.tolist()) == (
        15,
        [100.25, 300.5],
        [7, 2],
    )
    assert (second.id, second.precursor_charge, second.intensity.tolist()) == ("scan=9", 3, [1000])
    assert (third.id, third.precursor_charge, third.precursor_mz, len(third.mz)) == ("index=2", None, None, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[:-3], "line 19: found 'END I'"),
        (TEXT[: TEXT.index("END")], "truncated"),
        ("sequence,charge\n", "not MGF"),
        (TEXT.replace("300.5 2", "300,5 2"), "line 10: .*300,5"),
        (TEXT.replace("300.5 2", "300.5"), "needs an intensity"),
        (TEXT.replace("300.5 2", "300.5 nan"), "not finite"),
        (TEXT.replace("2+\nRT", "2-\nRT"), "positive ions"),
        (TEXT.replace("END IONS\n\n", ""), "BEGIN IONS"),
    ],
    ids=range(8),
)
def test_a_damaged_file_is_named_with_the_cause(tmp_path, text, message):
    (tmp_path / "a.mgf").write_text(text)
    with pytest.raises(InputError, match=f"a.mgf.*{message}"):
        list(read_mgf(tmp_path / "a.mgf"))


@settings(derandomize=True, max_examples=150, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, len(TEXT)), st.integers(0, 6), st.text("0129.e-+= \n\r²\0", max_size=5))
def test_any_edit_is_read_or_refused(tmp_path, at, cut, new):
    (tmp_path / "a.mgf").write_text(TEXT[:at] + new + TEXT[at + cut :])
    with contextlib.suppress(InputError):
        assert all(len(each.mz) == len(each.intensity) for each in read_mgf(tmp_path / "a.mgf"))
