"""Small inputs with one trait of a real file each, and their right results."""

import shutil

import numpy as np
import pytest

from qpub_jax.errors import InputError
from tests.readers.tables import names, read
from tests.shared import shared

SUBSTRATE, SECOND = "GSWTKAYDLMNPQRFEVH", "AYDLMNPQRFEVH"
FALLING = [8e9, 4e9, 2e9, 5e8]


@pytest.fixture
def digest_of(tmp_path):
    """A copy is read, since a refusal may write a template beside the export."""

    def digest_of(name, files=None):
        folder = tmp_path / name
        if not folder.exists():
            shutil.copytree(shared(f"inputs/{name}"), folder, copy_function=shutil.copyfile)
            folder.chmod(0o755)
        return read(folder, files or {})

    return digest_of


def signals(digest, sequence, kinetic=0):
    return digest.kinetics[kinetic].signals[digest.sequences.index(sequence)]


def says(digest, subject, words):
    return any(subject in note.subject and words in note.reason for note in digest.notes)


def assert_is_clean(digest, at_two=9e8):
    (kinetic,) = digest.kinetics
    assert (digest.substrate, kinetic.times.tolist(), kinetic.substrate.tolist()) == (
        SUBSTRATE,
        [0, 1, 2, 4],
        FALLING,
    )
    assert sorted(product.positions for product in digest.products) == ["10_18", "1_5", "1_9", "6_18"]
    assert signals(digest, "GSWTK").tolist() == [0, 6e8, at_two, 1.1e9]


def assert_is_noisy(digest):
    """The signals give the true factors, 5 and 2, to within their noise."""
    assert digest.sequences == ["GSWTK", SECOND]
    kinetics = [each for each in digest.kinetics if each.condition != "none"]
    for kinetic in kinetics:
        assert kinetic.times.tolist() == [0, 0.5, 1, 2, 4]
        np.testing.assert_allclose(kinetic.substrate, 8e9 / 2**kinetic.times, rtol=0.1)
    gained = np.nanmean(
        [each.signals[:, 1:] / (8e9 - 8e9 / 2 ** each.times[1:]) for each in kinetics], axis=(0, 2)
    )
    np.testing.assert_allclose(1 / gained, [5, 2], rtol=0.06)


@pytest.mark.parametrize(
    "name",
    [
        *("c-terminal-amide-read-as-cys", "decoy-and-contaminant-as-spliced", "diann-report"),
        *(
            "fragpipe-combined-peptide",
            "msstats-run-column",
            "peaks-one-sided-flank",
            "run-table-called-kinetics",
        ),
        *(
            "sample-list-fractions",
            "skyline-multi-sample-wiff",
            "skyline-prm-no-ms1",
            "skyline-replicate-name-only",
        ),
    ],
)
def test_a_clean_input_is_clean(digest_of, name):
    assert_is_clean(digest_of(name))


@pytest.mark.parametrize(
    ("name", "kinetics", "subject", "words"),
    [
        ("heavy-standard-added-to-light", 3, "labels", "heavy forms"),
        ("impurity-present-at-time-zero", 3, SUBSTRATE[1:], "present at time 0 and falling"),
        ("in-source-fragment", 3, SECOND, "54% of its largest signal"),
        ("minor-form-blanks-the-sum", 3, SUBSTRATE, "a minor form is missing"),
        ("sample-list-enzyme-column", 3, "sample_list", "enzyme tells conditions apart"),
        ("skyline-replicate-is-run-name", 3, "report", "has one time"),
        ("tic-table-taken-as-titration", 3, "tic.csv", "no header names an amount"),
        ("zero-means-not-quantified", 3, "GSWTK", "counts as missing"),
    ],
)
def test_a_noisy_input_holds_the_true_factors_and_says_what_was_done(
    digest_of, name, kinetics, subject, words
):
    digest = digest_of(name)
    assert_is_noisy(digest)
    assert len(digest.kinetics) == kinetics and digest.titration is None and says(digest, subject, words)


def test_a_comma_in_a_name_needs_quotes(digest_of):
    with pytest.raises(InputError, match="quotes round any cell that holds a comma"):
        digest_of(name := "commas-in-protein-name")
    text = shared(f"inputs/{name}/digest.csv").read_text().replace("sub1", '"sub1').replace("test", 'test"')
    assert_is_clean(digest_of(name, {"digest.csv": text}))


def test_each_replicate_starts_from_its_own_run(digest_of):
    digest = digest_of("control-takes-time-zero")
    assert digest.kinetics[1].substrate.tolist() == [8.2e9, 3.9e9, 5.2e8]
    assert signals(digest, "GSWTK", 1).tolist() == [0, 8.2e8, 1.48e9]


def test_a_matrix_asks_for_its_sample_list(digest_of):
    with pytest.raises(InputError, match=r"a\.raw, b\.raw, c\.raw.*sample list"):
        digest_of("data-row-taken-as-header")
    digest = digest_of("data-row-taken-as-header", {"runs.csv": "run,time\na,1\nb,2\nc,4"})
    assert (len(digest.products), signals(digest, "GSWTK")[1:].tolist()) == (4, [60000, 90000, 110000])


def test_peptide_groups_ask_for_their_sample_list(digest_of):
    with pytest.raises(InputError, match=r"a column per run.*sample list"):
        digest_of("pd-export-called-titration")
    assert_is_clean(digest_of("pd-export-called-titration", {"runs.csv": "run,time\nF1,0\nF2,1\nF3,2\nF4,4"}))


def test_a_fasta_that_differs_from_the_intact_row_is_refused(digest_of):
    with pytest.raises(InputError, match=f"{SUBSTRATE} looks like the substrate.*by the first M"):
        digest_of("fasta-has-initiator-met")


def test_logarithms_of_a_wide_range_get_a_notice(digest_of):
    assert says(digest_of("log2-wide-range"), "signals", "logarithms")


def test_a_split_peak_is_added_up(digest_of):
    assert_is_clean(digest_of("maxquant-evidence-split-peak"), at_two=9.3e8)


def test_a_counter_behind_a_time_is_a_replicate(digest_of):
    digest = digest_of("replicate-suffix-as-time")
    assert [each.times.tolist() for each in digest.kinetics] == [[0, 1, 2, 4]] * 2
    assert [each.substrate.tolist() for each in digest.kinetics] == [FALLING, [7.6e9, 3.8e9, 1.9e9, 4.75e8]]


def test_a_mock_series_is_a_condition(digest_of):
    assert [name[0] for name in names(digest_of("sample-list-enzyme-column"))] == ["20S", "20S", "none"]


def test_accents_in_two_forms_are_one_condition(digest_of):
    (kinetic,) = digest_of("accents-in-two-forms").kinetics
    assert kinetic.substrate.tolist() == [8900.5, 2800.75, 830.5]
