import numpy as np
import pytest

from qpub_jax.digest.data import Digest, Kinetic, Origin, Product
from qpub_jax.model.base import AmountCourse
from qpub_jax.results.analyses import analyse_pools
from qpub_jax.results.pools import Pool, pools

SUBSTRATE = "ACDEFGHK"


def product(*origins):
    sequence = "".join(SUBSTRATE[first - 1 : last] for first, last in origins[0])
    return Product(sequence, tuple(map(Origin, origins)), (1 / len(origins),) * len(origins))


PRODUCTS = (
    product(((1, 3),)),
    product(((1, 5),)),
    product(((4, 8),)),
    product(((1, 2), (6, 7))),
    product(((7, 8), (1, 1)), ((4, 5), (5, 5))),
)
AMOUNTS = np.array([30.0, 10, 40, 12, 8])


def kinetic(condition="a", sample="1", times=(0, 1)):
    return Kinetic(condition, sample, "1", np.array(times, float), np.empty(0), np.empty(0))


def analysed(amounts, factors=None, products=PRODUCTS, error=0.0):
    """`amounts` maps a condition and a time to the amounts at factors of 1."""
    digest = Digest(SUBSTRATE, products, tuple(kinetic(condition) for condition, _ in amounts))
    found = [Pool(*key, values, error * values, 0) for key, values in amounts.items()]
    factors = np.ones((3, len(products))) if factors is None else factors
    return analyse_pools(digest, found, factors, "pmol", np.random.default_rng(0))


def values(table, quantity, column="median"):
    rows = table[table["quantity"] == quantity]
    return dict(zip(rows["position" if "position" in rows else "subject"], rows[column], strict=True))


def course(gained, noise=0.0, **labels):
    gained = np.array([gained], float)
    return AmountCourse(kinetic(**labels), gained, np.full_like(gained, noise), 0)


def test_cleavage_strength_leaves_out_the_c_terminus_and_spliced_products():
    found = values(analysed({("a", 1): AMOUNTS}).sites, "cleavage_strength")
    assert found == pytest.approx({1: 0, 2: 0, 3: 75, 4: 0, 5: 25, 6: 0, 7: 0})


def test_splice_strength_splits_a_product_among_its_origins():
    found = values(analysed({("a", 1): AMOUNTS}).sites, "splice_strength")
    assert found == pytest.approx({1: 0, 2: 60, 3: 0, 4: 0, 5: 20, 6: 0, 7: 0, 8: 20})


def test_coverage_counts_every_copy_of_a_position():
    sites = analysed({("a", 1): AMOUNTS}).sites
    assert list(values(sites, "coverage").values()) == pytest.approx([56, 52, 40, 54, 58, 52, 56, 44])
    assert "".join(values(sites, "coverage", "residue").values()) == SUBSTRATE


def test_spliced_share_and_lengths_are_weighted_by_amount():
    table = analysed({("a", 1): AMOUNTS}).composition
    assert values(table, "spliced_share") == pytest.approx(
        {"all": 20, "cis": 12, "reverse-cis": 4, "trans": 4}
    )
    assert values(table, "cleavage_length") == pytest.approx({3: 37.5, 5: 62.5})
    assert values(table, "spliced_length") == pytest.approx({3: 40, 4: 60})


def test_a_digest_without_splicing_has_a_share_of_zero_and_no_splice_sites():
    found = analysed({("a", 1): AMOUNTS[:3]}, products=PRODUCTS[:3])
    assert values(found.composition, "spliced_share")["all"] == 0
    assert set(found.sites["quantity"]) == {"cleavage_strength", "coverage"}


def test_a_share_of_nothing_is_missing():
    sites = analysed({("a", 1): AMOUNTS * [1, 1, 1, 0, 0]}).sites
    assert np.isnan(list(values(sites, "splice_strength").values())).all()


def test_an_error_that_all_factors_share_widens_amounts_but_not_shares():
    sites = analysed({("a", 1): AMOUNTS}, np.linspace(1, 2, 101)[:, None] * np.ones(5)).sites
    assert [values(sites, "coverage", end)[3] for end in ("q05", "q95")] == pytest.approx([42, 78])
    assert [values(sites, "cleavage_strength", end)[3] for end in ("q05", "q95")] == pytest.approx([75, 75])


def test_conditions_are_compared_with_the_same_factors_at_shared_times():
    factors = np.ones((101, 5))
    factors[:, 2] = np.linspace(0.1, 10, 101)
    amounts = {("a", 1): AMOUNTS, ("b", 1): AMOUNTS * [1, 3, 1, 1, 1], ("b", 2): AMOUNTS}
    table = analysed(amounts, factors).differences
    assert table[["condition", "reference", "time"]].drop_duplicates().to_numpy().tolist() == [["b", "a", 1]]
    assert values(table, "cleavage_strength")[5] == pytest.approx(25)
    for end in ("q05", "q95"):
        assert list(values(table, "amount", end).values()) == pytest.approx([0, 20, 0, 0, 0])


def test_the_noise_of_both_conditions_widens_a_difference():
    table = analysed({("a", 1): AMOUNTS, ("b", 1): AMOUNTS}, np.ones((20_000, 5)), error=0.02).differences
    assert values(table, "amount", "q95")["ACD"] == pytest.approx(1.645 * 2**0.5 * 0.6, rel=0.05)


def test_a_product_that_one_condition_lacks_is_not_compared():
    found = analysed({("a", 1): AMOUNTS, ("b", 1): AMOUNTS * [1, np.nan, 1, 1, 1]})
    assert np.isnan(values(found.differences, "amount")["ACDEF"])
    assert values(found.differences, "cleavage_strength")[3] == pytest.approx(25)


def test_samples_weigh_the_same_however_often_they_were_measured():
    (pool,) = pools([course([0, 9]), course([0, 11]), course([0, 20], sample="2")])
    assert (*pool.gained, *pool.error) == pytest.approx((15, 5))


def test_replicates_that_happen_to_agree_keep_the_error_of_their_noise():
    (pool,) = pools([course([0, 10], noise=2)] * 4)
    assert pool.error == pytest.approx([1])


def test_a_gap_is_bridged_in_time_and_a_loss_counts_as_nothing():
    found = pools([course([0, np.nan, 8, -1], times=(0, 1, 4, 5))])
    assert [(pool.time, *pool.gained) for pool in found] == [(1, 2), (4, 8), (5, 0)]
