import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import qpub_jax
from bench.library import score_rates, write_library
from qpub_jax.cli import app
from tests.shared import shared

UNFITTED = {"stop.max_seconds": 1e-9}
SMALL = """sequence,replicate,0,1,2
ACDEFGHK,1,1000,490,260
ACDEFGHK,2,1030,510,240
ACDEF,1,0,105,148
ACDEF,2,0,96,153
MNPQRSTV,1,800,810,790
MNPQRSTV,2,790,805,815
NPQRSTV,1,8,8.2,7.9
NPQRSTV,2,8.1,8,8.3
WWYYK,1,0,30,55
WWYYK,2,0,32,58
RST,1,0,5,9
"""
FASTA = ">cut\nACDEFGHK\n>=<b>\nMNPQRSTV\n>no_row\nWWYYKRST\n>absent\nHHHHHH\n>twin\nACDEFGHK\n"


@pytest.fixture
def small(tmp_path):
    (folder := tmp_path / "input").mkdir()
    (folder / "enzyme.csv").write_text(SMALL)
    (folder / "library.fasta").write_text(FASTA)
    return folder


def test_a_simulated_library_gives_its_rates_scales_and_preference(tmp_path):
    truth = write_library(tmp_path, seed=0, size=100)
    result = qpub_jax.run(tmp_path, out := tmp_path / "out", settings=UNFITTED)
    scores = score_rates(result.substrates.set_index("substrate"), truth)
    assert scores["rate error"] < 0.1 and scores["coverage"] > 0.8 and scores["uncut, but not said so"] < 0.1
    scales = pd.read_csv(out / "injections.csv").sort_values(["time", "replicate"]).scale
    assert np.std(np.log(scales.to_numpy()) - truth.log_scales) < 0.03 < truth.log_scales.std() / 3
    assert set(result.factors.sequence) <= set(truth.amounts.index)
    best = result.preferences.nlargest(1, "enrichment_q05").iloc[0]
    assert (best.position, best.residue) == ("P1", "K")
    assert not result.converged and set(result.amounts.status) == {"prior"}


def test_every_substrate_has_a_row_and_a_stopped_run_goes_on(small, tmp_path):
    out = tmp_path / "out"
    assert not qpub_jax.run(small, out, settings=UNFITTED).converged
    done = CliRunner().invoke(app, ["resume", str(out), "--set", "stop.max_seconds=200"])
    assert done.exit_code == 0, done.output
    table = pd.read_csv(out / "substrates.csv")
    assert table.status.tolist() == ["cut", "uncut", "products_only", "undetected", "duplicate"]
    assert (table.fit[0], table.shared[1], table.not_rising[1]) == ("converged", 1, 1)
    assert table.rate_q05[0] < np.log(2) < table.rate_q95[0]
    amounts = pd.read_csv(out / "amounts.csv")
    assert set(zip(amounts.substrate, amounts.sequence, strict=True)) == {
        ("cut", "ACDEF"),
        ("no_row", "WWYYK"),
    }
    assert "=&lt;b&gt;" in (out / "report.html").read_text() and table.substrate[1] == "'=<b>"
    assert (
        qpub_jax.report(out).summary["fitted"]
        == json.loads((out / "summary.json").read_text())["fitted"]
        == 1
    )
    (small / "enzyme.csv").write_text(SMALL.replace("490", "491"))
    with pytest.raises(qpub_jax.InputError, match="has changed"):
        qpub_jax.resume(out)


def test_a_library_that_nothing_cuts_is_a_result(small, tmp_path):
    (small / "enzyme.csv").write_text("\n".join(SMALL.splitlines()[:1] + SMALL.splitlines()[5:9]))
    result = qpub_jax.run(small, tmp_path / "out")
    assert result.converged and result.amounts.empty and result.substrates.status[1] == "uncut"


def test_a_converted_library_is_a_library_and_one_substrate_can_be_chosen(small, tmp_path):
    qpub_jax.convert(small, tidy := tmp_path / "tidy.csv")
    found = qpub_jax.check(tidy)["by_substrate"]
    assert [row["status"] for row in found.values()] == ["cut", "uncut", "products_only"]
    assert set(qpub_jax.convert(tidy, settings={"substrate.id": "cut"}).sequence) == {"ACDEFGHK", "ACDEF"}
    with pytest.raises(qpub_jax.InputError, match=r"substrate\.remaining is for one substrate"):
        qpub_jax.check(small, settings={"substrate.remaining": [1, 0.5, 0.2]})


@pytest.mark.parametrize(
    ("export", "sample_list", "position", "residues"),
    [
        ("fragpipe_combined_peptide.tsv", "colData.csv", "P1'", "LF"),
        ("peaks_protein-peptides-lfq.csv", "colData.csv", "P1'", "LF"),
        ("proteome_discoverer_PeptideGroups.txt", "proteome_discover_colData.csv", "P1'", "LF"),
        ("diann_report.pr_matrix.tsv", "diann_colData.csv", "P2", "VF"),
    ],
)
def test_real_libraries_show_a_hydrophobic_preference(export, sample_list, position, residues):
    folder = shared("data/exports/mspms")
    files = {"data.sample_list": folder / sample_list, "substrate.fasta": folder / "peptide_library.fasta"}
    result = qpub_jax.run(folder / export, settings=files | UNFITTED)
    preferences = result.preferences.set_index(["position", "residue"]).enrichment_q05
    assert len(result.substrates) == 228 and all(preferences[position, residue] > 1 for residue in residues)
