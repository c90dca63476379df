import numpy as np
import pandas as pd

import qpub_jax
from tests.digests import QUIET, two_cuts


def test_the_titrations_error_widens_amounts_but_cancels_between_equal_conditions(tmp_path):
    (digest := tmp_path / "digest").mkdir()
    for seed, name in enumerate(("a_rep1", "a_rep2", "b_rep1", "b_rep2")):
        two_cuts(0.02, seed).to_csv(digest / f"{name}.csv", index=False)
    amounts = np.array([50.0, 100, 200, 400])
    signals = 5e6 * amounts + 2e8 * np.array([1, -1, -1, 1])
    pd.DataFrame({"pmol": amounts, "signal": signals}).to_csv(digest / "titration.csv", index=False)
    result = qpub_jax.run(digest, tmp_path / "out", settings=QUIET)

    amount = result.amounts.query("sequence == 'ACDEF' and time == 4").iloc[0]
    differences = pd.read_csv(tmp_path / "out" / "differences.csv")
    difference = differences.query("subject == 'ACDEF' and time == 4").iloc[0]
    assert amount["q95"] - amount["q05"] > 0.5 * amount["median"]
    assert difference["q95"] - difference["q05"] < (amount["q95"] - amount["q05"]) / 2
