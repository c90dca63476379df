import pandas as pd
import pytest

import qpub_jax
from qpub_jax.cli import invoke
from qpub_jax.simulate.spectra.mzml import write_mzml
from tests.spectra.made import Peak, run, table

PEAK = Peak("AEFVEVTK", 50, 1e7, shifts=(1, 0, 0, 0, 0.5))


@pytest.fixture
def arguments(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mzml(tmp_path / "good.mzML", run(PEAK, end=100))
    (tmp_path / "cut.mzML").write_bytes((tmp_path / "good.mzML").read_bytes()[:20_000])
    table(PEAK).to_csv("peptides.csv", index=False)
    return ["--peptides", "peptides.csv", "--out", "out"]


def test_a_truncated_file_is_named_and_harms_no_other_run(arguments, capsys):
    assert invoke(["quantify", "cut.mzML", "good.mzML", *arguments]) == 2
    assert "cut.mzML is truncated" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="cut.mzML"):
        assert list(qpub_jax.quantify(["good.mzML", "cut.mzML"], "peptides.csv").run) == ["good"]
    alone = qpub_jax.quantify("good.mzML", "peptides.csv")
    assert pd.read_csv("out/signals.csv").signal.tolist() == pytest.approx(alone.signal.tolist())
    assert list(alone)[:7] == ["run", "sequence", "charge", "retention_time", "signal", "error", "status"]


def test_a_failure_leaves_no_folder_and_results_are_never_overwritten(arguments, tmp_path, capsys):
    assert invoke(["quantify", "cut.mzML", "missing.mzML", *arguments]) == 2
    assert "missing.mzML" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    (tmp_path / "out").mkdir()
    (tmp_path / "out/signals.csv").write_text("mine")
    assert invoke(["quantify", "good.mzML", *arguments]) == 2
    assert (tmp_path / "out/signals.csv").read_text() == "mine"


def test_labelled_replicates_are_pooled(arguments, tmp_path):
    write_mzml(tmp_path / "again.mzML", run(PEAK, end=100, seed=1))
    label = ["--set", "spectra.label=o18", "--set", "spectra.water_o18=1"]
    assert invoke(["quantify", "good.mzML", "again.mzML", *arguments, *label]) == 0
    (row,) = pd.read_csv("out/ratios.csv").itertuples()
    assert row.ratio_q05 < 0.5 < row.ratio_q95
    assert (row.runs, row.ratio) == (2, pytest.approx(0.5, rel=0.03))
