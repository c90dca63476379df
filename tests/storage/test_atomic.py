import errno

import pytest

from qpub_jax.errors import StorageError
from qpub_jax.storage.atomic import replacing, write_text


def test_a_file_changes_only_once_it_is_whole(tmp_path):
    write_text(path := tmp_path / "table.csv", "old")
    with replacing(path) as scratch:
        scratch.write_text("new")
        assert path.read_text() == "old"
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT])
def test_a_disk_that_fills_only_at_the_flush_keeps_the_old_file(code, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(code, "")

    write_text(path := tmp_path / "table.csv", "old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(StorageError, match=r"table\.csv.*Free some space"):
        write_text(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
