"""What a run says of identifiability: statuses, groups and the summary."""

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from tests.identifiability.digests import CONFIGS, P1, P2, P3, P4, P5, P6, example, fixing

LOOSE = {"stop.ess": 100, "stop.rhat": 1.05}


def run(name, settings, out=None):
    return qpub_jax.run(CONFIGS / f"example{name}.yaml", out, settings=LOOSE | settings)


def column(result, name):
    return result.factors.set_index("sequence")[name]


@pytest.fixture(scope="module")
def unidentifiable(tmp_path_factory):
    return run(2, {}, tmp_path_factory.mktemp("example2") / "run")


def test_an_unidentifiable_digest_converges_with_intervals_that_hold_the_truth(unidentifiable):
    assert unidentifiable.converged
    assert dict(column(unidentifiable, "status")) == dict.fromkeys([P1, P2, P5, P6], "prior") | {
        P3: "data",
        P4: "data",
    }
    for sequence, true in {P1: 0.01, P2: 0.1, P5: 10.01, P6: 100}.items():
        assert column(unidentifiable, "q05")[sequence] < true < column(unidentifiable, "q95")[sequence]
    assert unidentifiable.summary["identifiability"]["unidentifiable_directions"] == 1


def test_a_groups_summed_amount_is_exact_although_its_members_are_not(unidentifiable):
    groups, digest = pd.read_csv(unidentifiable.folder / "groups.csv"), example(2).digest
    true = pd.DataFrame(digest.kinetics[0].signals / 1e10, digest.sequences)
    true = true.mul(pd.Series({P1: 0.01, P2: 0.1, P5: 10.01, P6: 100}), axis=0)
    assert groups["sequences"].nunique() == 2
    for members, rows in groups.groupby("sequences"):
        for end in ("q05", "q95"):
            np.testing.assert_allclose(rows[end], true.loc[members.split(";")].sum(), rtol=1e-8)


def test_a_titrations_error_carries_over_to_the_sibling():
    result = run(2, fixing({P6: 105}))
    assert column(result, "median")[P5] == pytest.approx(10.01 * 1.05, rel=1e-9)
    assert set(column(result, "status")) == {"data", "fixed"}


def test_noise_does_not_make_an_undecided_factor_look_decided():
    result = run(2, {"simulate.noise": 0.05, "simulate.replicates": 3})
    assert (column(result, "q95") / column(result, "q05"))[P1] < 4
    assert column(result, "status")[P1] in ("weak", "prior")


def test_narrow_bounds_are_not_mistaken_for_data():
    result = run(2, {f"products.{P6}.lower": 99, f"products.{P6}.upper": 101})
    assert column(result, "status")[P6] == "prior"
