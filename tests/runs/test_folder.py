import errno
import os
from pathlib import Path

import pytest

import qpub_jax
from qpub_jax import InputError, StorageError
from qpub_jax.inference import job, memory
from tests.runs.small import SETTINGS, contents


@pytest.mark.parametrize("held", ["amounts.csv", "sites.csv", "summary.json"])
def test_a_file_that_excel_holds_open_leaves_all_results_as_they_were(held, run, monkeypatch):
    def as_on_windows(source, target):
        if Path(target) == run / held:
            raise PermissionError(errno.EACCES, "Access is denied")
        return os.rename(source, target)  # noqa: PTH104

    def tables():
        return {name: content for name, content in contents(run).items() if name.suffix in (".csv", ".json")}

    before = tables()
    with monkeypatch.context() as patch, pytest.raises(StorageError, match=rf"{held}.*Excel.*qpub resume"):
        patch.setattr(Path, "replace", as_on_windows)
        qpub_jax.resume(run, settings={"stop": {"ess": 1e9, "max_draws": 512}, "output.r_tables": True})
    assert tables() == before
    assert not list(run.glob(".partial-*"))
    assert qpub_jax.resume(run).summary["draws"] == 512


def test_a_full_disk_at_the_first_segment_does_not_advise_a_resume(digest, tmp_path, monkeypatch):
    write = Path.write_bytes

    def until_full(path, content):
        if "segment" in path.name:
            raise OSError(errno.ENOSPC, "")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with pytest.raises(StorageError, match=r"Free some space.*repeat the command") as raised:
        qpub_jax.run(digest, tmp_path / "run", settings=SETTINGS)
    assert "resume" not in str(raised.value).replace(str(tmp_path), "")
    assert not (tmp_path / "run").exists()


def test_a_folder_that_holds_only_a_file_managers_notes_counts_as_empty(digest, tmp_path):
    for name in (".DS_Store", "Thumbs.db", "desktop.ini"):
        (tmp_path / name).write_text("theirs")
    assert qpub_jax.run(digest, tmp_path, settings=SETTINGS).converged
    assert (tmp_path / ".DS_Store").read_text() == "theirs"


@pytest.mark.parametrize("command", [qpub_jax.run, qpub_jax.check])
def test_a_digest_that_cannot_fit_is_refused_before_its_model_is_built(command, digest, monkeypatch):
    monkeypatch.setattr(memory, "memory_left", lambda: 1e8)
    monkeypatch.delattr(job, "Problem")
    with pytest.raises(InputError, match=r"4 products.*10 residues need about 0\.\d GB.*0\.1 GB are left"):
        command(digest)


def test_memory_that_runs_out_all_the_same_is_explained(digest, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "Problem", lambda *_: bytearray(2**60))
    with pytest.raises(InputError, match="The memory ran out"):
        qpub_jax.run(digest, tmp_path / "run")
    assert not (tmp_path / "run").exists()
