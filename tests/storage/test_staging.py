import csv

import pandas as pd
import pytest

from qpub_jax.errors import StorageError
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.staging import staging
from qpub_jax.storage.tables import write_csv


def test_text_beyond_ascii_gains_a_copy_for_excel_and_the_table_itself_stays_plain(tmp_path):
    with staging(tmp_path) as stage:
        write_csv(stage / "amounts.csv", pd.DataFrame({"condition": ["β5i"], "unit": ["µM"]}))
        write_csv(stage / "factors.csv", pd.DataFrame({"sequence": ["ACD"]}))
    with (tmp_path / "amounts.csv").open(encoding="utf-8") as stream:
        assert list(csv.DictReader(stream)) == [{"condition": "β5i", "unit": "µM"}]
    (copy,) = (tmp_path / "excel").iterdir()
    assert copy.read_bytes() == b"\xef\xbb\xbf" + (tmp_path / "amounts.csv").read_bytes()


def test_a_failure_while_writing_changes_nothing_and_names_the_real_file(tmp_path):
    write_text(tmp_path / "a.csv", "old")
    with pytest.raises(StorageError) as raised, staging(tmp_path) as stage:
        write_text(stage / "a.csv", "new")
        write_text(stage / "a.csv" / "b.csv", "new")
    assert str(tmp_path / "a.csv" / "b.csv") in str(raised.value)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_a_killed_writer_left_is_cleared(tmp_path):
    write_text(tmp_path / ".partial-results-0" / "new" / "a.csv", "half")
    with staging(tmp_path) as stage:
        write_text(stage / "a.csv", "new")
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
