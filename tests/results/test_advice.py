import pandas as pd
import pytest

import qpub_jax
from tests.digests import GAUSSIAN, two_cuts


def warned(data, **settings):
    return " ".join(qpub_jax.run(data, settings=GAUSSIAN | settings).summary["warnings"])


@pytest.mark.parametrize(("later", "apart"), [(4, False), (240, True)])
def test_conditions_without_a_common_time_are_named(later, apart):
    other = two_cuts(0.05, 1).set_axis(["sequence", 0, 0.6, 1.1, 1.6, 2.1, 3.1, later], axis=1)
    assert ("b shares no time" in warned({"a_rep1": two_cuts(0.05), "b_rep1": other})) == apart


@pytest.mark.parametrize(("loaded", "hangs"), [(200, False), (2, True)])
def test_an_intercept_that_rivals_the_loaded_amount_is_named(loaded, hangs, tmp_path):
    two_cuts(0.05).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame({"pmol": [50, 100, 200], "signal": [55, 105, 205]}).to_csv(tmp_path / "t.csv", index=False)
    assert ("intercept" in warned(tmp_path, **{"substrate.loaded": loaded})) == hangs


def test_uncovered_positions_do_not_count_as_missing_mass():
    found = warned(two_cuts()[:2])
    assert "No product covers" in found
    assert "account for" not in found
