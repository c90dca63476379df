import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.cli import invoke
from qpub_jax.digest.elements import PROTON
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.files.mzml import read_mzml


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spectra") / "digest"
    design = "--conditions 1 --replicates 1 --products 40 --set times=[0,1,3] --set instrument.gradient=400"
    assert invoke(["simulate", "--spectra", "--out", str(folder), *design.split()]) == 0
    return folder


def test_the_runs_give_back_their_signals_within_their_errors(digest):
    signals = qpub_jax.quantify(digest / "spectra", digest / "peptides.csv")
    assert set(signals.run) == set(pd.read_csv(digest / "samples.csv").run)
    truth = pd.read_csv(digest / "truth/signals.csv", keep_default_na=False)
    both = signals.merge(truth, on=["run", "sequence", "charge"], suffixes=("", "_true"))
    assert set(both.status[both.signal_true == 0]) == {"absent"}
    found = both[both.status.isin(["measured", "overlapped"])]
    assert len(found) > 0.85 * (both.signal_true > 0).sum()
    assert (found.signal / found.signal_true - 1).abs().median() < 0.03
    assert 0.78 < (abs(found.signal - found.signal_true) < 1.645 * found.error).mean() < 0.98


def test_fragment_spectra_hold_the_y_ions_of_their_peptide(digest):
    matches = pd.read_csv(digest / "peptides.csv", keep_default_na=False).query("run == 'cond1_rep1_t3'")
    spectra = {each.id: each for each in read_mzml(digest / "spectra/cond1_rep1_t3.mzML", [2])}
    seen = []
    for match in matches.itertuples():
        spectrum = spectra[match.spectrum]
        assert spectrum.precursor_mz == pytest.approx(
            parse_proforma(match.sequence).mz(match.charge), rel=2e-5
        )
        ions = [parse_proforma(match.sequence[k:]).mass + PROTON for k in range(1, len(match.sequence))]
        seen += [np.abs(spectrum.mz / mz - 1).min() < 2e-5 for mz in ions]
    assert 0.7 < np.mean(seen) < 0.95
