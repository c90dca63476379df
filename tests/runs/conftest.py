import shutil

import pytest

import qpub_jax
from qpub_jax.inference.checkpoint import segments
from tests.runs.small import SETTINGS, write_digest


@pytest.fixture(scope="session")
def digest(tmp_path_factory):
    return write_digest(tmp_path_factory.mktemp("digest"))


@pytest.fixture(scope="session")
def finished(digest, tmp_path_factory):
    """Gives a sampler's settings and its uninterrupted run, which has a segment for every chunk."""
    runs = {}

    def of(sampler):
        if sampler not in runs:
            ess = 8000 if sampler == "dream" else 1500
            settings = SETTINGS | {"sampler.name": sampler, "stop.max_draws": 384, "stop.ess": ess}
            folder = tmp_path_factory.mktemp(sampler)
            with pytest.MonkeyPatch.context() as patch:
                patch.setattr(segments, "_PENDING_BYTES", 0)
                qpub_jax.run(digest, folder, settings=settings)
            runs[sampler] = settings, folder
        return runs[sampler]

    return of


@pytest.fixture
def run(finished, tmp_path):
    """A copy of a finished run, to be damaged."""
    return shutil.copytree(finished("dream")[1], tmp_path / "run")
