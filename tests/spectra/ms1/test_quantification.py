import numpy as np
import pandas as pd
import pytest

from bench.spectra import real, zhu
from bench.spectra.files import measured, scan
from qpub_jax.spectra.envelopes.o18 import mass_shifts
from tests.shared import shared
from tests.spectra.made import Peak, run, sticks, table

CLEAN = [
    Peak(sequence, 40 + 14 * number, 10 ** (6 + number / 4))
    for number, sequence in enumerate(
        ("AEFVEVTK", "YLYEIAR", "HLVDEPQNLIK", "LVTDLTK", "VATVSLPR", "GACLLPK")
    )
]


def assert_right(signals, peaks, within=0.04):
    truth = np.array([peak.area for peak in peaks])
    assert signals.signal.to_numpy() == pytest.approx(truth, rel=within)
    assert (abs(signals.signal - truth) < 4 * signals.error).all()


def test_a_peptide_identified_once_is_measured_in_a_shifted_and_miscalibrated_run():
    later = [peak._replace(time=peak.time + 50, area=peak.area / 2) for peak in CLEAN]
    # A stronger isomer elutes where the first peptide did before the shift.
    decoy = Peak("EAFVEVTK", CLEAN[0].time, 1e7)
    runs = {"a": run(*CLEAN), "b": run(*later[:-1], decoy, ppm=17, seed=1)}
    signals = measured(runs, table(*CLEAN, run="a.raw"))
    assert_right(signals[:-1], CLEAN + later[:-1])
    assert set(signals.status[:-1]) == {"measured"}
    gone = signals.iloc[-1]
    assert (gone.status, gone.signal) == ("absent", 0)
    assert 1e3 < gone.upper_limit < 1e5
    assert gone.retention_time == pytest.approx(later[-1].time, abs=5)


def test_listed_neighbours_are_unmixed_and_isomers_are_summed_only_if_they_elute_together():
    peaks = [
        Peak("HLVDEPQNLIK", 40, 3e7),
        Peak("HLVDEPQN[Deamidated]LIK", 42, 1e7),
        Peak("AEFVEVTK", 80, 2e7),
        Peak("EAFVEVTK", 110, 1e6),
        Peak("YLYEIAR", 150, 2e6),
        Peak("YIYELAR", 151, 3e6),
    ]
    signals = measured({"a": run(*peaks)}, table(*peaks))
    assert list(signals.status) == ["overlapped"] * 2 + ["measured"] * 2 + ["sum"] * 2
    assert_right(signals, peaks[:4] + [peaks[4]._replace(area=5e6)] * 2, within=0.05)
    assert signals.correlation[1] < -0.3
    assert set(signals.group[4:]) == {"YLYEIAR;YIYELAR"}


def test_an_unlisted_neighbour_is_not_counted():
    heavier, lighter = Peak("HLVDEPQNLIK-[+1.003]", 40, 1e7), Peak("YLYEIAR", 120, 1e7)
    others = Peak("HLVDEPQNLIK", 41, 1e7), Peak("YLYEIAR-[+2.005]", 121, 2e7), Peak("AEFVEVTK", 80, 1e7)
    phantom = Peak("AEFVEVTK-[+1.003]", 80, 0)
    signals = measured(
        {"a": run(heavier, lighter, *others, *CLEAN[3:])}, table(heavier, lighter, phantom, *CLEAN[3:])
    )
    assert_right(signals[:2], [heavier, lighter], within=0.07)
    assert signals.note[:3].str.contains("unidentified").all()
    assert signals.status[2] == "absent"


def test_weak_peptides_are_not_biased_by_their_lost_peaks():
    peaks = [peak._replace(area=3.5e4) for peak in CLEAN]
    signals = measured({"a": run(*peaks)}, table(*peaks, run="a"))
    assert signals.signal.mean() == pytest.approx(3.5e4, rel=0.06)


def test_profiles_without_noise_or_retention_times_give_the_areas_of_their_centroids():
    signals = measured(
        {"a": run(*CLEAN, noise=0, profile=True)}, table(*CLEAN).drop(columns="retention_time")
    )
    assert signals.signal.to_numpy() == pytest.approx([peak.area for peak in CLEAN], rel=0.04)


def test_a_small_protein_is_measured_although_its_first_peak_is_invisible():
    protein = Peak("MKWVTFISLLLLFSSAYSRGVFRRDTHKSEIAHRFKDLGEEHFKGLVLIAFSQYLQQCPFDEHVK" * 2, 90, 1e8, 14)
    assert_right(measured({"a": run(protein)}, table(protein)), [protein])


def test_what_a_run_cannot_show_is_not_called_absent():
    cut, late = Peak("AEFVEVTK", 97, 1e7), Peak("YLYEIAR", 900, 1e7)
    empty = [scan(time, np.empty(0), np.empty(0)) for time in range(90, 100)]
    signals = measured({"a": run(cut, end=100), "blank": empty}, table(cut, late))
    assert list(signals.status) == ["uncertain", "not_covered", "absent", "not_covered"]
    assert abs(signals.signal[0] - cut.area) < 3 * signals.error[0]
    assert np.isnan(signals.signal[1])


def test_labelled_ratios_hold_under_incomplete_exchange():
    heavy = np.array([0.3**2, 2 * 0.3 * 0.7, 0.7**2]) @ mass_shifts(0, 0.9)
    ratios = np.array([0, 1 / 3, 1, 3, 1, 1])
    peaks = [
        p._replace(area=1e7, shifts=np.eye(5)[0] + r * heavy) for p, r in zip(CLEAN, ratios, strict=True)
    ]
    signals = measured({"a": run(*peaks)}, table(*peaks), label="o18", water_o18=0.9)
    assert signals.ratio.to_numpy() == pytest.approx(ratios, rel=0.1, abs=0.02)
    assert signals.exchange[1:].to_numpy() == pytest.approx(0.7, abs=0.04)
    assert signals.signal.to_numpy() == pytest.approx(1e7 * (1 + ratios), rel=0.03)


def test_a_list_of_sticks_is_unmixed_without_chromatography():
    plain, changed = Peak("IGQPGAVGPAGIR", 0, 3000, 1), Peak("IGQ[Deamidated]PGAVGPAGIR", 0, 1000, 1)
    (mz, first), (_, second) = sticks(plain), sticks(changed)
    heights = plain.area * first + changed.area * np.r_[0, second[: len(first) - 1]]
    signals = measured({"spot": [scan(None, mz + 0.03, heights)]}, table(plain, changed, CLEAN[0]))
    assert_right(signals[:2], [plain, changed])
    assert signals.status[2] == "absent"


@pytest.mark.parametrize(("setting", "listed"), [(2, True), (5, True), (5, False)])
def test_peak_shapes_separate_close_envelopes(setting, listed):
    found = zhu.unmixing(zhu.UNMIXING[setting], 1, listed)
    assert found["mean"] == pytest.approx(zhu.UNMIXING[setting][3] if listed else 1, rel=0.07)
    assert found["status"] == ("overlapped" if listed else "uncertain")


def test_envelopes_that_a_profile_cannot_resolve_are_a_sum():
    assert zhu.unmixing(zhu.UNMIXING[-1], 1)["status"] == "sum"


def test_the_bsa_runs_agree_with_openms():
    found = real.agreement(shared("data/spectra"))
    assert found["features"] == 41
    assert found["found"] >= 0.95
    assert found["deviation"] < 0.08


def test_real_envelopes_are_unmixed():
    scores = real.mixture_scores(real.mixtures(shared("data/spectra"), "itself", background=True))
    assert scores["strong"] < 0.03
    assert scores["weak"] < 0.2
    # Of 79 pairs, the share covered has a standard error of 3 %.
    assert scores["covered"] == pytest.approx(0.9, abs=3 * 0.03)


def test_the_maldi_spots_agree_on_the_deamidated_share():
    shares = real.deamidated_shares(shared("data/spectra"))
    assert shares.q05.max() < shares.q95.min()
    assert (shares.q95 - shares.q05).max() < 0.25


def test_a_real_labelled_peptide_has_about_its_published_ratio():
    assert 0.19 <= real.emsdiiqr(shared("data/spectra")).ratio <= 0.24


def test_two_spellings_of_one_peptide_get_one_signal_and_keep_their_text():
    spellings = pd.DataFrame({"sequence": ["PEPTM[Oxidation]IDEK", "PEPTM[+15.995]IDEK"], "charge": 2})
    signals = measured({"a": run(Peak(spellings.sequence[0], 50, 1e7))}, spellings)
    assert list(signals.sequence) == list(spellings.sequence)
    assert list(signals.status) == ["measured"] * 2
    assert signals.signal[0] == signals.signal[1]
