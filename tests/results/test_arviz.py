import numpy as np
import pytest

from qpub_jax.storage.posterior import write_posterior


def test_arviz_opens_the_draws_with_sequences_as_coordinates(tmp_path):
    arviz = pytest.importorskip("arviz")
    draws = np.random.default_rng(0).normal(size=(4, 100, 3))
    write_posterior(
        tmp_path / "posterior.h5", np.split(draws, 2, axis=1), (4, 100), ["ACD", "NA"], ["sigma"], True
    )

    # Before version 1, ArviZ would otherwise leave the file open.
    with arviz.rc_context({"data.load": "eager"} if "data.load" in arviz.rcParams else {}):
        data = arviz.from_netcdf(tmp_path / "posterior.h5")

    assert data.posterior["factor"].dims == ("chain", "draw", "sequence")
    np.testing.assert_array_equal(data.posterior["factor"].sel(sequence="NA"), draws[..., 1])
    np.testing.assert_array_equal(data.posterior["sigma"], draws[..., 2])
    assert list(arviz.summary(data).index) == ["factor[ACD]", "factor[NA]", "sigma"]
