import pytest

from bench.labelled_spectra import read_labelled
from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.sequencing.accuracy import fit_fragment_error
from qpub_jax.spectra.sequencing.likelihood import shipped_weights
from qpub_jax.spectra.sequencing.refinement import refine_guesses
from qpub_jax.spectra.sequencing.residues import encode
from qpub_jax.spectra.sequencing.scans import prepare_scan
from tests.shared import shared
from tests.spectra.sequencing.made import scan

CASES = {
    "reversed": ("VLEFSDATK", ["VLSFEDATK"], ()),
    "replaced": ("HTDGAFEVLS", ["HTDQFEVLS"], ()),
    "modified": ("[Acetyl]-YM[Oxidation]PESTLK", ["[Acetyl]-YPM[Oxidation]ESTLK"], ()),
    "gap": ("FVEHSDATK", ["FVEHSDATK"], (4,)),
    "unrelated": ("GYWNEPLMR", ["MLPRENGWY"], ()),
    "several": ("NMPESYTLAK", ["KALTYSEPMN", "NMEPSYTLAK", "KALTYSEPNM"], ()),
}


@pytest.fixture(scope="module")
def rankings():
    scans = [scan(truth, name=name, ppm=25, unseen=unseen) for name, (truth, _, unseen) in CASES.items()]
    guesses = {name: [*map(parse_proforma, case[1])] for name, case in CASES.items()}
    found = refine_guesses(scans, guesses, SequencingSettings(), shipped_weights(), 0)
    return {ranking.scan.id: ranking for ranking in found.rankings}


@pytest.mark.parametrize("name", ["reversed", "replaced", "modified", "several"])
def test_a_wrong_guess_is_corrected_and_stays_listed(rankings, name):
    calls = rankings[name].calls
    assert calls[0].sequence == CASES[name][0]
    assert {call.sequence for call in calls if call.guessed} == set(CASES[name][1])
    assert sum(call.probability for call in calls) + rankings[name].outside == pytest.approx(1, abs=0.05)


def test_an_unseen_bond_leaves_both_orders_open(rankings):
    chances = {call.sequence: call.probability for call in rankings["gap"].calls}
    assert min(chances["FVEHSDATK"], chances["FVESHDATK"]) > 0.02


def test_a_guess_far_from_the_truth_gives_no_confident_wrong_call(rankings):
    best = rankings["unrelated"].calls[0]
    assert best.sequence == CASES["unrelated"][0] or best.probability < 0.5


def test_the_known_mass_error_of_real_spectra_is_found():
    labelled = read_labelled(shared("data/spectra/msms/ibench_synthetic_nontryptic.mgf.gz"))[:30]
    scans = [prepare_scan(each.spectrum) for each in labelled]
    assert fit_fragment_error(scans, encode([e.truth for e in labelled]).masses).ppm == pytest.approx(
        20, abs=1
    )
