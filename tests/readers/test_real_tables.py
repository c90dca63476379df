import numpy as np
import pandas as pd
import pytest

from qpub_jax.config.load import load_config
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.readers import read_digest
from tests.readers.tables import names, noted
from tests.shared import shared, shared_tool


def read(relative):
    return read_digest(load_config(shared(f"data/{relative}"))[0])


@pytest.mark.parametrize(
    "folder",
    ["gp100_40-52_proteasome", "insilico_endopep_noise", "insilico_endopep_nonoise", "insilico_exopep_noise"],
)
def test_r_folders_are_read_as_pandas_reads_their_tables(folder):
    digest = read(f"qpub/{folder}")
    for kinetic, path in zip(
        digest.kinetics, sorted(shared(f"data/qpub/{folder}/data").iterdir()), strict=True
    ):
        table = pd.read_csv(path, index_col=0, dtype=str).map(float)
        assert [digest.substrate, *digest.sequences] == list(table.index)
        np.testing.assert_array_equal(np.vstack([kinetic.substrate, kinetic.signals]), table)


def test_calmodulin_has_four_twins_that_count_once():
    digest = read("aspire/CaM_finalKinetics.csv")
    assert (len(digest.products), len(noted(digest, "dropped"))) == (356 - 4, 15)
    assert [name[1] for name in names(digest)] == ["b1", "b2"]
    assert digest.kinetics[0].signals[digest.sequences.index("EMIREADI"), 1] == 158940570.75


def test_products_are_spelled_as_the_substrate_spells_them():
    digest = read("aspire/CaM_finalKinetics.csv")
    assert "ADQLTEEQI" in digest.sequences
    assert all(product.spliced or product.sequence in digest.substrate for product in digest.products)


@pytest.mark.parametrize("table", ["aspire/CaM_finalKinetics.csv", "qispi/KineticsDB.csv"])
def test_origins_are_those_that_the_pipelines_found(table):
    rows = pd.read_csv(shared(f"data/{table}"))
    expected = rows.groupby(rows.pepSeq.map(i_as_l)).positions.first()
    for product in read(table).products:
        ours, theirs = set(product.positions.split(";")), set(expected[i_as_l(product.sequence)].split(";"))
        # qiSPI skips matches that overlap each other, as they do in a histidine tag.
        assert ours >= theirs if "HH" in product.sequence else ours == theirs, product.sequence


def test_noise_free_digests_are_read_to_the_last_digit(tmp_path):
    digests = shared_tool("digests")
    digests.write(tmp_path, 1, 26, 45, conditions=3)
    _, sequences, *_, signals = digests.digest(1, 26, 45, conditions=3)
    digest = read_digest(load_config(tmp_path)[0])
    assert digest.sequences == list(sequences[1:])
    np.testing.assert_array_equal([kinetic.signals for kinetic in digest.kinetics], signals[:, 1:])
