import pytest

from tests.runs.small import SETTINGS, write_digest


@pytest.fixture
def base(tmp_path):
    """The settings of a run on a digest of the test's own."""
    return {"input": str(write_digest(tmp_path / "digest")), **SETTINGS}
