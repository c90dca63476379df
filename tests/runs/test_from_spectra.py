import shutil

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.config.frames import load_source
from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.errors import InputError, Interrupted
from qpub_jax.runs import quantify, refine, run
from qpub_jax.runs.from_spectra import holds_spectra
from qpub_jax.runs.inputs import read_input
from qpub_jax.simulate.simulation import simulate
from qpub_jax.simulate.write import write_simulation


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spectra") / "digest"
    settings = SimulationSettings(
        spectra=True, length=12, products=6, conditions=1, replicates=1, times=[0, 1, 2]
    )
    write_simulation(simulate(settings), folder)
    return folder


@pytest.fixture(scope="module")
def stopped(digest):
    """A run that stopped between identifying and quantifying."""

    def stop(*_):
        raise Interrupted

    with pytest.MonkeyPatch.context() as patch, pytest.raises(Interrupted):
        patch.setattr(quantify, "quantify_runs", stop)
        qpub_jax.run(digest, digest.parent / "run")
    return digest.parent / "run"


def test_a_resumed_run_repeats_no_stage_and_gets_the_true_signals(digest, stopped, monkeypatch):
    assert [path.name for path in sorted((stopped / "spectra").iterdir())] == ["identified", "input.json"]
    monkeypatch.delattr(refine, "identify")
    monkeypatch.setattr(run, "run_job", lambda job, *_: job)
    qpub_jax.resume(stopped)
    monkeypatch.delattr(quantify, "measure")
    found = qpub_jax.resume(stopped).digest
    true = pd.read_csv(digest / "truth" / "signals.csv").groupby(["sequence", "run"]).signal.sum().unstack()
    assert set(found.sequences) == set(pd.read_csv(digest / "peptides.csv").sequence) - {found.substrate}
    assert (found.substrate_source, found.titration is None) == ("signal", False)
    ratios = found.kinetics[0].signals[:, -1] / true.loc[found.sequences].iloc[:, -1]
    assert np.abs(np.log(ratios / ratios.median())).median() < 0.1


def test_changed_spectra_are_noticed(digest, stopped, tmp_path):
    copy = shutil.copytree(digest, tmp_path / "copy")
    with (changed := next((copy / "spectra").iterdir())).open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=f"{changed.name} has changed"):
        read_input(load_source(copy), stopped, None)


@pytest.mark.parametrize(
    ("name", "key"), [("samples.csv", "data.sample_list"), ("substrate.fasta", "substrate.fasta")]
)
def test_a_missing_file_is_named_before_the_search(digest, tmp_path, name, key):
    copy = shutil.copytree(digest, tmp_path / "copy", ignore=shutil.ignore_patterns(name))
    with pytest.raises(InputError, match=key):
        qpub_jax.run(copy, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_tables_of_kinetics_take_precedence_over_spectra_beside_them(tmp_path):
    (tmp_path / "run.mzML").touch()
    assert holds_spectra(load_source(tmp_path).config)
    (tmp_path / "kinetics.csv").write_text("sequence,0,1,2\nPEPTK,9,5,2\nPEP,0,4,7\n")
    assert not holds_spectra(load_source(tmp_path).config)
