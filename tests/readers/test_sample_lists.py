"""The design of an experiment, from its sample list."""

import numpy as np
import pytest

from qpub_jax.errors import InputError
from tests.readers.tables import SUBSTRATE, names, noted, read


def design(folder, sample_list, settings=None, runs=None):
    """The substrate's signal is 1000 minus the run's number, and the product's is the number."""
    runs = runs or [line.split(",")[0] for line in sample_list.split()[1:]]
    rows = [f"{SUBSTRATE},{run},{1000 - n}\nMKAIWN,{run},{n}" for n, run in enumerate(runs)]
    files = {"report.csv": "\n".join(["Peptide,File Name,Total Area MS1", *rows])}
    files["runs.csv"] = sample_list if "\n" in sample_list else sample_list.replace(" ", "\n")
    return read(folder, files, {"data.present_at_start": "keep", **(settings or {})})


def runs_of(digest):
    """The number of each run, by kinetic. -1 where it has none."""
    return [np.nan_to_num(1000 - kinetic.substrate, nan=-1).tolist() for kinetic in digest.kinetics]


@pytest.mark.parametrize(
    ("listed", "runs"),
    [
        ("raw_file,time a.raw,0 b.raw,1", [r"D:\data\A.RAW", "/data/b.mzML"]),
        ("quantCols,time x/a.raw,0 y/a.raw,1", [r"x\a.raw", r"y\a.raw"]),
        ("Sample,time 0h-a,0 1h-a,1", ["X0h.a", "X1h.a"]),
        ("run,time caf\u00e9,0 b,1", ["cafe\u0301", "b"]),
    ],
)
def test_runs_are_matched_by_name_or_path(tmp_path, listed, runs):
    assert runs_of(design(tmp_path, listed, runs=runs)) == [[0, 1]]


def test_runs_that_a_list_cannot_tell_apart_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not tell apart"):
        design(tmp_path, "run,time a,0 b,1", runs=["x/a.raw", "y/a.raw", "b.raw"])


def test_a_gap_in_a_column_of_replicates_is_refused_by_the_run_s_name(tmp_path):
    listed = "run,time,biological_replicate,replicate a0,0,1,a a1,1,1,a a2,2,,a b0,0,1,b b1,1,1,b b2,2,1,b"
    with pytest.raises(InputError, match=r"runs 'a0' and 'a2' .* Fill in every run's"):
        design(tmp_path, listed)


def test_an_sdrf_gives_times_conditions_and_replicates(tmp_path):
    header = (
        "source name,characteristics[biological replicate],assay name,comment[technical replicate],"
        "comment[fraction identifier],comment[data file],factor value[time],factor value[enzyme]"
    )
    rows = [f"s{n},1,run {n},1,1,f{n}.raw,{30 * (n % 2)} minute,{'AB'[n // 2]}" for n in range(4)]
    digest = design(tmp_path, "\n".join([header, *rows]), runs=["f0", "f1", "f2", "f3"])
    assert (names(digest), runs_of(digest)) == ([("A", "1", "1"), ("B", "1", "1")], [[0, 1], [2, 3]])
    assert digest.kinetics[0].times.tolist() == [0, 0.5]


@pytest.mark.parametrize(
    "listed",
    [
        "run,time c,CTRL a,0 b,1",
        "run,time a_mock,0 a,0 b,1",
        "run,time R1_X,0 R1_0h,0 R1_1h,1",
        "run,time,control c,0,yes a,0,no b,1,no",
        "run,time,type c,0,blank a,0,sample b,1,sample",
        "run,time,enzyme c,0,none a,0,20S b,1,20S",
    ],
)
def test_a_control_is_not_the_start(tmp_path, listed):
    digest = design(tmp_path, listed)
    assert runs_of(digest) == [[1, 2]]
    assert any("a control" in note.reason for note in digest.notes)


def test_a_control_does_not_stand_in_for_a_missing_start(tmp_path):
    assert runs_of(design(tmp_path, "run,time a_ctrl,0 a,1 b,2")) == [[-1, 1, 2]]


def test_a_peptide_that_the_control_explains_is_no_product(tmp_path):
    rows = f"{SUBSTRATE},900,400,900 MKAIWN,0,50,0 RQDY,0,70,80".split()
    files = {"a.csv": "\n".join(["sequence,a,b,c", *rows]), "runs.csv": "run,time\na,0\nb,1\nc,blank"}
    digest = read(tmp_path, files)
    assert (digest.sequences, noted(digest, "dropped")) == (["MKAIWN"], ["RQDY"])


@pytest.mark.parametrize(
    ("listed", "message"),
    [
        ("run,time p,0 q,0 r,1", "more runs at time 0.*p, q"),
        ("run,time,lot a,0,x b,1,x c,0,y d,1,y", "the column lot"),
        ("run,time a,0 b,1 mock0,0 mock1,1", "they are controls"),
        ("run,time,condition a,0,w b,1,x c,2,y d,2,z", "each condition.*has one time"),
        ("run,time,replicate a,0,1 b,1,1 c,1,1", "'b' and 'c' have the same time"),
        ("run,time a,0 b,1 b,2", "listed twice"),
    ],
)
def test_an_unclear_design_is_refused(tmp_path, listed, message):
    with pytest.raises(InputError, match=message):
        design(tmp_path, listed, runs=list(dict.fromkeys(line.split(",")[0] for line in listed.split()[1:])))


def test_a_column_that_means_nothing_can_be_ignored(tmp_path):
    digest = design(tmp_path, "run,time,lot a,0,x b,1,x c,0,y d,1,y", {"data.columns.ignore": ["lot"]})
    assert runs_of(digest) == [[0, 1], [2, 3]]


@pytest.mark.parametrize(
    ("listed", "conditions"),
    [
        ("run,time,group a,0,A_0 b,5,A_5 c,0,B_0 d,5,B_5", ["A", "B"]),
        ("run,time,condition a,0,0h b,5,5h c,0,0h d,5,5h", ["report", "report"]),
        ("run,time,sample a,0,s1 b,5,s2 c,0,s3 d,5,s4", ["report", "report"]),
        ("run,time,condition a,0,\u00b5-A b,5,\u03bc\u2013a c,0,B d,5,\u0412", ["\u00b5-A", "B"]),
    ],
)
def test_labels_are_followed_through_the_times(tmp_path, listed, conditions):
    digest = design(tmp_path, listed)
    assert ([name[0] for name in names(digest)], runs_of(digest)) == (conditions, [[0, 1], [2, 3]])


def test_a_lost_run_does_not_shift_the_replicates(tmp_path):
    digest = design(tmp_path, "run,time r1_0h,0 r1_2h,2 r2_0h,0 r2_1h,1 r2_2h,2")
    assert runs_of(digest) == [[0, 1], [2, 3, 4]]


def test_an_exports_own_conditions_tell_apart_what_the_list_does_not(tmp_path):
    rows = [
        f"{s},r{n},{'AB'[n // 2]},{9 - n if s == SUBSTRATE else n % 2}"
        for n in range(4)
        for s in (SUBSTRATE, "MKA")
    ]
    files = {
        "a.csv": "\n".join(["sequence,run,condition,area", *rows]),
        "runs.csv": "run,time\nr0,0\nr1,1\nr2,0\nr3,1",
    }
    assert [name[0] for name in names(read(tmp_path, files))] == ["A", "B"]


def test_a_template_lists_the_runs_and_serves_once_it_is_filled_in(tmp_path):
    table = f"Sequence,Raw file,Intensity\n{SUBSTRATE},a,9\n{SUBSTRATE},b,5\nMKAIWN,b,3"
    for _ in range(2):
        with pytest.raises(InputError, match=r"\(a, b\).*sample_list_template\.csv"):
            read(tmp_path, {"evidence.txt": table})
    (template,) = tmp_path.glob("sample*")
    template.write_text(template.read_text().replace("\na,", "\na,0").replace("\nb,", "\nb,1"))
    assert read(tmp_path, {}).kinetics[0].substrate.tolist() == [9, 5]
