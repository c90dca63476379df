"""From a folder of tables to one digest."""

import hashlib

import numpy as np
import pytest

from qpub_jax.config.load import load_config
from qpub_jax.errors import InputError
from qpub_jax.readers import product_settings
from tests.readers.tables import CLEAN, SUBSTRATE, assert_is_clean, names, noted, read

TITRATION = "pmol,a\n0,1\n5,52\n10,99\n"
NAN = np.nan


@pytest.mark.parametrize(
    ("stems", "expected", "is_assumed"),
    [
        ("MB_rep1 MB_rep2 NB_Rep01", ["MB 1 1", "MB 1 2", "NB 1 1"], False),
        ("rep1 rep2", ["digest 1 1", "digest 1 2"], False),
        ("prep1 prep2", ["prep1 1 1", "prep2 1 1"], True),
        ("k386_1 k386_2", ["k386 1 1", "k386 1 2"], True),
        ("pH_7 pH_8", ["pH_7 1 1", "pH_8 1 1"], True),
        ("enzyme1 enzyme2", ["enzyme1 1 1", "enzyme2 1 1"], True),
        ("a_bio1_rep1 a_bio1_rep2 a_bio2_rep1", ["a 1 1.1", "a 1 1.2", "a 2 2"], False),
    ],
)
def test_file_names_give_conditions_and_replicates(tmp_path, stems, expected, is_assumed):
    tables = {f"{stem}.csv": CLEAN.replace("8.5", f"8.{n}") for n, stem in enumerate(stems.split())}
    digest = read(tmp_path, tables)
    assert [" ".join(name) for name in names(digest)] == expected
    assert bool(noted(digest, "assumed")) == is_assumed


def test_settings_outrank_file_names(tmp_path):
    files = {"x.csv": CLEAN, "y.csv": CLEAN}
    digest = read(tmp_path, files, {"data.files": {"x": {"condition": "c"}, "y.csv": {"condition": "c"}}})
    assert names(digest) == [("c", "1", "x"), ("c", "1", "y")]
    with pytest.raises(InputError, match="not among the kinetics"):
        read(tmp_path, files, {"data.files.z.condition": "c"})


def test_two_copies_of_a_replicate_are_refused(tmp_path):
    with pytest.raises(InputError, match="both hold replicate 1"):
        read(tmp_path, {"a.csv": CLEAN, "a.tsv": CLEAN.replace(",", "\t")})


def test_a_flat_folder_is_sorted_by_content(tmp_path):
    truth = "sequence,conversion_factor,mean_amount\nMKAIWN,1,2\n"
    digest = read(tmp_path, {"a.csv": CLEAN, "b.csv": TITRATION, "truth.csv": truth, "~$a.xlsx": "lock"})
    assert_is_clean(digest)
    assert (noted(digest, "assumed"), noted(digest, "ignored")) == (["b.csv"], ["truth.csv"])
    assert digest.titration.signals.ravel().tolist() == [1, 52, 99]
    assert digest.hashes[str(tmp_path / "a.csv")] == hashlib.sha256(CLEAN.encode()).hexdigest()


def test_nothing_above_the_folder_is_read(tmp_path):
    files = {"data/a.csv": CLEAN, "curve.csv": TITRATION}
    assert read(tmp_path, files).titration is not None
    assert list(read(tmp_path, files, {"input": tmp_path / "data"}).hashes) == [str(tmp_path / "data/a.csv")]


@pytest.mark.parametrize("folder", ["data/", ""])
def test_a_replicate_with_a_broken_header_is_not_skipped(tmp_path, folder):
    with pytest.raises(InputError, match=r"b\.csv"):
        read(tmp_path, {f"{folder}a.csv": CLEAN, f"{folder}b.csv": CLEAN.replace("0,0.5,2", "a,b,c")})


def test_tables_may_differ_in_times_and_products(tmp_path):
    other = f"sequence,0,3\n{SUBSTRATE},9,1\nWNRQ,0,4\nMKAIWN,NA,7\n"
    digest = read(tmp_path, {"a.csv": CLEAN, "b.csv": other})
    assert digest.sequences == ["MKAIWN", "RQDYPEG", "YPEGMK", "WNRQ"]
    np.testing.assert_array_equal(digest.kinetics[1].signals, [[NAN, 7], [NAN, NAN], [NAN, NAN], [0, 4]])


def test_tables_of_different_substrates_are_refused(tmp_path):
    with pytest.raises(InputError, match="its own run"):
        read(tmp_path, {"a.csv": CLEAN, "b.csv": CLEAN.replace(SUBSTRATE, SUBSTRATE.replace("G", "C"))})


def test_minutes_without_a_unit_beside_hours_are_refused(tmp_path):
    with pytest.raises(InputError, match="differ when read as hours"):
        read(
            tmp_path, {"a.csv": CLEAN.replace("0.5,2", "30min,2h"), "b.csv": CLEAN.replace("0.5,2", "30,120")}
        )


def test_a_missing_time_zero_is_added(tmp_path):
    digest = read(tmp_path, CLEAN.replace("0,0.5,2", "1,2,3"))
    kinetic = digest.kinetics[0]
    assert (kinetic.times.tolist(), kinetic.signals[:, 0].tolist()) == ([0, 1, 2, 3], [0, 0, 0])
    assert np.isnan(kinetic.substrate[0]) and noted(digest, "assumed") == ["digest.csv"]


@pytest.mark.parametrize(
    ("remaining", "expected"),
    [([1, 0.6, 0.2], [1, 0.6, 0.2]), ([0.6, 0.2], [1, 0.6, 0.2]), ({2: 0.2}, [1, NAN, 0.2])],
)
def test_remaining_fractions_stand_in_for_the_substrates_row(tmp_path, remaining, expected):
    table = CLEAN.replace(f"{SUBSTRATE},9000.5,5000,1000\n", "")
    digest = read(tmp_path, table, {"substrate": {"sequence": SUBSTRATE, "remaining": remaining}})
    assert digest.substrate_source == "remaining"
    np.testing.assert_array_equal(digest.kinetics[0].substrate, expected)


@pytest.mark.parametrize("remaining", [[1, 0.5], [], {120: 0.5}, [1, 1, 1]])
def test_remaining_fractions_that_do_not_fit_the_times_are_refused(tmp_path, remaining):
    with pytest.raises(InputError, match=r"substrate\.remaining"):
        read(tmp_path, CLEAN, {"substrate.remaining": remaining})


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("MKAIWN,0,1200.25,3000", [0, 1200.25, 3000]),
        ("MKALWN,0,1200.25,3000", [0, 1200.25, 3000]),
        ("M(ox)KAIWN,1,2,3", [1, 1202.25, 3003]),
        ("MKAIWN,1,NA,3", [1, 1200.25, 3003]),
        ("MKAIWN,NA,1200.25,NA", [0, 1200.25, 3000]),
        ("M(ox)KAIWN,1,NA,9000", [1, NAN, 12000]),
    ],
)
def test_identical_rows_count_once_and_different_ones_add_up(tmp_path, row, expected):
    digest = read(tmp_path, CLEAN + row)
    assert len(digest.products) == 3 and "MKAIWN" in noted(digest, "merged")
    np.testing.assert_array_equal(digest.kinetics[0].signals[0], expected)


@pytest.mark.parametrize(("signal", "positions"), [(5, ["1_3;5_7"]), (6, ["1_3", "5_7"])])
def test_twins_that_both_occur_merge_only_if_they_share_a_signal(tmp_path, signal, positions):
    digest = read(tmp_path, f"sequence,0,1\nAIKGALK,9,1\nAIK,0,5\nALK,0,{signal}")
    assert [product.positions for product in digest.products] == positions


def test_a_spliced_product_longer_than_the_substrate_is_not_taken_for_it(tmp_path):
    header, first, *rest = CLEAN.splitlines()
    assert read(tmp_path, "\n".join([header, f"{SUBSTRATE}MK,5,6,5", *rest, first])).substrate == SUBSTRATE


def test_products_without_origin_or_signal_are_dropped_and_listed(tmp_path):
    digest = read(tmp_path, CLEAN + "HHHH,0,1,2\nWNRQ,NA,,", {"data.min_signal": 8.5})
    assert digest.sequences == ["MKAIWN", "RQDYPEG"]
    assert sorted(noted(digest, "dropped")) == ["HHHH", "WNRQ", "YPEGMK"]


def test_product_settings_follow_a_merged_twin(tmp_path):
    settings = {"products.mkalwn.fixed": 2}
    matched = product_settings(load_config(settings)[0], read(tmp_path, CLEAN, settings))
    assert {sequence: own.fixed for sequence, own in matched.items()} == {"MKAIWN": 2}
    with pytest.raises(InputError, match="Did you mean RQDYPEG"):
        read(tmp_path, CLEAN, {"products.RQDYPG.fixed": 2})


def test_users_weigh_origins(tmp_path):
    table = "sequence,0,1\nAKGAKCAK,9,1\nAK,0,5"
    (product,) = read(tmp_path, table, {"products.AK.origins": {"1_2": 3, "7_8": 1}}).products
    assert (product.positions, product.weights) == ("1_2;7_8", (0.75, 0.25))
    with pytest.raises(InputError, match="origins are 1_2, 4_5, 7_8"):
        read(tmp_path, table, {"products.AK.origins": {"2_3": 1}})


def test_a_products_titration_is_not_taken_for_the_substrates(tmp_path):
    files = {"a.csv": CLEAN, "s.csv": TITRATION, "p.csv": TITRATION.replace("99", "111")}
    settings = {"products.MKAIWN.titration": tmp_path / "p.csv"}
    digest = read(tmp_path, files, settings)
    assert (digest.titration.signals.max(), digest.product_titrations["MKAIWN"].signals.max()) == (99, 111)
    assert read(tmp_path, files).titration is None
    with pytest.raises(InputError, match="Use one unit"):
        read(tmp_path, {"p.csv": TITRATION.replace("pmol", "ng")}, settings)


def test_a_substrate_row_without_values_gives_only_the_sequence(tmp_path):
    digest = read(tmp_path, CLEAN.replace("9000.5,5000,1000", "NA,NA,NA"))
    assert (digest.substrate, digest.substrate_source) == (SUBSTRATE, "inferred")


def test_an_empty_replicate_is_not_skipped(tmp_path):
    with pytest.raises(InputError, match=r"a_rep2\.csv is empty"):
        read(tmp_path, {"a_rep1.csv": CLEAN, "a_rep2.csv": ""})


def test_a_product_with_background_is_not_taken_for_a_missing_substrate(tmp_path):
    with pytest.raises(InputError, match="looks like the intact substrate"):
        read(tmp_path, "sequence,0,1\nMKAIWN,5,6\nMKA,0,1\nRQDY,0,1\nYPEG,0,1\nWNRQD,0,1")


def test_remaining_fractions_may_differ_by_condition(tmp_path):
    files = {f"{name}.csv": CLEAN.replace("8.5", str(n)) for n, name in enumerate(("ko", "mock", "wt"), 7)}
    digest = read(tmp_path, files, {"substrate.remaining": {"WT": [1, 0.6, 0.2], "ko": {2: 0.7}}})
    expected = [[1, NAN, 0.7], [1, NAN, NAN], [1, 0.6, 0.2]]
    np.testing.assert_array_equal([kinetic.substrate for kinetic in digest.kinetics], expected)
    with pytest.raises(InputError, match="conditions are ko, mock, wt"):
        read(tmp_path, files, {"substrate.remaining.wild": [1, 0.6, 0.2]})


def test_an_origin_may_spell_another_sequence_of_the_same_mass(tmp_path):
    table = "sequence,0,1\nAKGKACAG,9,1\nAK,0,5"
    assert read(tmp_path, table, {"products.AK.origins": {"1_2": 3, "4_5": 1}}).products[0].weights == (
        0.75,
        0.25,
    )
