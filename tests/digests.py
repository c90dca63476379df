"""Small digests built in memory, for tests of the models and the runs."""

import numpy as np
import pandas as pd

from qpub_jax.simulate.score import score
from tests.shared import shared, shared_tool

QUIET = {"output.report": False}
GAUSSIAN = {"model.likelihood": "gaussian", **QUIET}
SUBSTRATE = "ACDEFGHKLMNPQ"
FACTORS = {"ACDEF": 0.5, "GHKLMNPQ": 2.0, "GHKL": 8.0, "MNPQ": 0.1}


def gp100():
    return shared("data/qpub/gp100_40-52_proteasome")


def two_cuts(noise=0.0, seed=0, times=(0, 0.5, 1, 1.5, 2, 3, 4)):
    """The substrate is cut once, and its second half again. The signals follow from `FACTORS`."""
    times = np.array(times)
    left, half = np.exp(-0.8 * times), 0.8 / 0.3 * (np.exp(-0.5 * times) - np.exp(-0.8 * times))
    amounts = np.array([left, 1 - left, half, 1 - left - half, 1 - left - half])
    signals = 1e9 * amounts / np.array([1, *FACTORS.values()])[:, None]
    signals *= np.random.default_rng(seed).lognormal(0, noise, signals.shape)
    return pd.DataFrame(signals, pd.Index([SUBSTRATE, *FACTORS], name="sequence"), times).reset_index()


def independent_digest(folder, seed, products=45, length=26, **options):
    """From the outside generator. Returns its truth."""
    shared_tool("digests").write(folder, seed, length, products, **options)
    return pd.read_csv(folder / "truth.csv")


def scores(truth, result):
    return score(truth, result.factors)
