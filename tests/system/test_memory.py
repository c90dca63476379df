import resource

import pytest

from qpub_jax.system import memory


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/job/step", "job/memory.max"), ("7:memory:/job", "memory/job/memory.limit_in_bytes")],
)
def test_the_limit_of_a_jobs_cgroup_counts(line, file, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    (tmp_path / "own").write_text(f"{line}\n3:cpu:/job\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("max\n")
    assert memory.memory_left() > 0
    (tmp_path / file).write_text("1000\n")
    assert memory.memory_left() == 0


def test_a_ulimit_counts(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (1000, 1000))
    assert memory.memory_left() == 0
