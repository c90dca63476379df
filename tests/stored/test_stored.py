import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.inference.checkpoint import FORMAT_VERSION
from tests.stored.make import RUNS


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_run_stored_by_an_earlier_release_opens_and_extends(version, name, tmp_path):
    folder = shutil.copytree(Path(__file__).with_name(f"format-{version}") / name, tmp_path / name)
    stored = pd.read_csv(folder / "factors.csv")

    opened = qpub_jax.report(folder)
    assert list(opened.factors["sequence"]) == list(stored["sequence"])
    np.testing.assert_allclose(opened.factors["median"], stored["median"], rtol=1e-12)

    extended = qpub_jax.resume(folder, settings={"stop.max_draws": 512, "stop.ess": 1e9})
    assert extended.summary["draws"] >= 512 > opened.summary["draws"]
    error = stored["sd"] / np.sqrt(stored["ess_bulk"])
    # Medians, since the stored runs are too short to have seen the long tails that move a mean.
    assert (abs(extended.factors["median"] - stored["median"]) < 6 * error).all()
