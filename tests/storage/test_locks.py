import errno

import pytest

from qpub_jax.errors import InputError
from qpub_jax.storage.locks import locked


# filelock warns when it makes the fallback itself.
@pytest.mark.filterwarnings("ignore:.*flock")
@pytest.mark.parametrize("refusal", [None, errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_one_writer_at_a_time_even_on_a_file_system_without_locks(refusal, tmp_path, monkeypatch):
    def unsupported(descriptor, operation):
        raise OSError(refusal, "")

    if refusal:
        monkeypatch.setattr("fcntl.flock", unsupported)
    for _ in range(2):
        with (
            locked(tmp_path / ".run.lock"),
            pytest.raises(InputError, match=r"Another process.*delete"),
            locked(tmp_path / ".run.lock"),
        ):
            pass
