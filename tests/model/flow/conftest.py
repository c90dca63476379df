import pytest

import qpub_jax
from bench.digests import proteasome
from tests.model.flow.digests import SMALL


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    proteasome.write(folder, 3, **SMALL)
    return folder


@pytest.fixture(scope="session")
def small_run(small):
    return qpub_jax.run(small / "digest.yaml", small / "run", settings={"stop.ess": 100, "stop.rhat": 1.05})
