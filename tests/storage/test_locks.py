import errno
import subprocess
import sys

import pytest

from qpub_jax.errors import InputError
from qpub_jax.storage import locks

KILLED_ON_ANOTHER_HOST = """
import errno, fcntl, os, pathlib, socket, sys
def unsupported(*_): raise OSError(errno.ENOSYS, "")
fcntl.flock, socket.gethostname = unsupported, lambda: "another-node"
from qpub_jax.storage import locks
locks.LEASE_SECONDS = 0.5
with locks.locked(pathlib.Path(sys.argv[1])):
    os._exit(9)
"""


def without_locks(monkeypatch, refusal):
    def unsupported(descriptor, operation):
        raise OSError(refusal, "")

    monkeypatch.setattr("fcntl.flock", unsupported)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.5)


@pytest.mark.parametrize("refusal", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_one_writer_at_a_time_even_on_a_file_system_without_locks(refusal, tmp_path, monkeypatch):
    if refusal:
        without_locks(monkeypatch, refusal)
    for _ in range(2):
        with (
            locks.locked(tmp_path / ".run.lock"),
            pytest.raises(InputError, match="Another process"),
            locks.locked(tmp_path / ".run.lock"),
        ):
            pass


def test_without_locks_the_marker_of_a_writer_killed_on_another_host_is_taken_over(tmp_path, monkeypatch):
    assert (
        subprocess.run([sys.executable, "-c", KILLED_ON_ANOTHER_HOST, tmp_path / ".run.lock"]).returncode == 9
    )
    marker = tmp_path / ".run.lease"
    assert "another-node" in marker.read_text()
    without_locks(monkeypatch, errno.ENOSYS)
    with locks.locked(tmp_path / ".run.lock"):
        assert "another-node" not in marker.read_text()
