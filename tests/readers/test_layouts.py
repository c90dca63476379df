"""Every layout gives the same digest."""

import io

import numpy as np
import pandas as pd
import pytest

from qpub_jax.config.load import load_config
from qpub_jax.errors import InputError
from qpub_jax.readers import read_digest
from tests.readers.tables import CLEAN, SIGNALS, SUBSTRATE, assert_is_clean, names, noted, read

WIDE = pd.read_csv(io.StringIO(CLEAN))
LONG = WIDE.melt("sequence", var_name="time", value_name="signal")
TITRATION = pd.DataFrame({"amount (pmol)": [0, 5, 10], "a": [1, 51, 99], "b": [2, 49, 101], "SD": [1, 1, 1]})


def lists(substrate=SUBSTRATE, name="S"):
    rows = [
        f"{name},{sequence},{sample},0;0.5;2,{';'.join(str(scale * each) for each in signals)},{substrate}"
        for sequence, signals in zip(WIDE.sequence[1:], SIGNALS, strict=True)
        for sample, scale in (("b1", 2), ("b2", 1))
    ]
    return "\n".join(
        ["substrateID,pepSeq,biological_replicate,digestTimes,intensities,substrateSeq", *rows, ""]
    )


def skyline():
    """Two injections, two charges that share the signal 1 to 3, and two transitions each."""
    report = ["Peptide Sequence,File Name,Precursor Charge,Fragment Ion,Total Area MS1,Total Background MS1"]
    samples = {"raw_file,substrateID,digestTime,biological_replicate": None, "blank.raw,S,CTRL,b1": None}
    for sequence, time, signal in LONG.to_numpy():
        for run in (f"R1_{time}", f"R2_{time}"):
            samples[f"{run},S,{time},b1"] = None
            for charge, share in ((2, 0.25), (3, 0.75)):
                report += [f"{sequence},{run}.raw,{charge},{ion},{signal * share},7" for ion in ("M", "M+1")]
    report.append("MKAIWN,blank.raw,2,M,99,7")
    return {"report.csv": "\n".join(report), "runs.csv": "\n".join(samples)}


def test_a_long_table_has_its_conditions_and_replicates_in_columns(tmp_path):
    table = pd.concat([LONG.assign(Condition=c, Replicate=r) for c in "xy" for r in (1, 2)])
    digest = read(tmp_path, table.to_csv(index=False))
    assert_is_clean(digest)
    assert names(digest) == [("x", "1", "1"), ("x", "1", "2"), ("y", "1", "1"), ("y", "1", "2")]


def test_a_time_columns_header_may_give_the_unit(tmp_path):
    table = LONG.assign(time=LONG.time.astype(float) * 60).rename(columns={"time": "Time (min)"})
    assert_is_clean(read(tmp_path, table.to_csv(index=False)))


def test_groups_in_an_unknown_column_are_not_added_up(tmp_path):
    table = pd.concat([LONG.assign(enzyme="x"), LONG.assign(enzyme="y", signal=LONG.signal * 2)])
    with pytest.raises(InputError, match="columns enzyme are not understood"):
        read(tmp_path, table.to_csv(index=False))


def test_biological_replicates_are_samples_of_one_condition(tmp_path):
    digest = read(tmp_path, lists() + f"NA,WNRQ,NA,NA,NA,{SUBSTRATE}\n")
    assert names(digest) == [("digest", "b1", "b1"), ("digest", "b2", "b2")]
    assert (digest.name, digest.substrate_source, noted(digest, "dropped")) == ("S", "inferred", ["WNRQ"])
    np.testing.assert_array_equal(digest.kinetics[1].signals, SIGNALS)
    assert np.isnan(digest.kinetics[0].substrate).all()


def test_a_list_of_the_wrong_length_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"row 3.*2 values for 3 times"):
        read(tmp_path, lists().replace(";3000", ""))


def test_one_of_several_substrates_must_be_chosen(tmp_path):
    table = lists() + lists(f"HH{SUBSTRATE}", "T")
    with pytest.raises(InputError, match=r"substrates S, T.*substrate\.id"):
        read(tmp_path, table)
    digest = read(tmp_path, table, {"substrate.id": "T"})
    assert (digest.products[0].positions, len(digest.kinetics)) == ("3_8", 2)


def test_a_table_finds_its_fasta_only_beside_it(tmp_path):
    fasta = f">other\nAAAA\n>sp|S|PROTEIN described\n{SUBSTRATE[:5].lower()}\n{SUBSTRATE[5:]}*\n"
    with pytest.raises(InputError, match="not beside it"):
        read(tmp_path, {"s.fasta": fasta, "in/t.csv": lists("../s.fasta")}, {"input": tmp_path / "in"})
    digest = read(tmp_path, {"in/s.fasta": fasta}, {"input": tmp_path / "in/t.csv"})
    assert digest.substrate == SUBSTRATE
    assert set(digest.hashes) == {str(tmp_path / "in/t.csv"), str(tmp_path / "in/s.fasta")}


def test_a_skyline_report_counts_each_precursor_once_and_sums_charges(tmp_path):
    digest = read(tmp_path, skyline())
    assert_is_clean(digest)
    assert names(digest) == [("report", "b1", "1"), ("report", "b1", "2")]
    assert noted(digest, "ignored") == ["blank.raw", "report/2"]


def test_fusing_charges_that_agree_gives_their_sum(tmp_path):
    digest = read(tmp_path, skyline(), {"data.combine": "fuse"})
    np.testing.assert_allclose(digest.kinetics[0].signals, SIGNALS, rtol=1e-9)


def test_a_skyline_report_needs_its_sample_list(tmp_path):
    with pytest.raises(InputError, match=r"data\.sample_list"):
        read(tmp_path, skyline()["report.csv"])


def test_a_workbook_holds_replicates_and_a_titration(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"about": ["a digest"]}).to_excel(book, sheet_name="notes")
        WIDE.to_excel(book, sheet_name="rep1", index=False, startrow=2, startcol=1)
        WIDE.to_excel(book, sheet_name="rep2")
        TITRATION.to_excel(book, sheet_name="curve", index=False)
    digest = read(tmp_path, {})
    assert_is_clean(digest)
    assert names(digest) == [("book", "1", "1"), ("book", "1", "2")]
    assert (digest.titration.unit, digest.titration.signals.tolist()) == (
        "pmol",
        [[1, 2], [51, 49], [99, 101]],
    )
    assert len(read(tmp_path, {}, {"data.sheet": "rep2"}).kinetics) == 1


@pytest.mark.parametrize(
    "frame",
    [
        WIDE,
        LONG,
        WIDE.set_index("sequence"),
        WIDE.set_index("sequence").rename_axis(None).rename(columns=float),
    ],
)
def test_dataframes_are_read_like_files(frame):
    digest = read_digest(load_config(None)[0], {"a_rep1": frame, "a_rep2": frame, "curve": TITRATION})
    assert_is_clean(digest)
    assert names(digest) == [("a", "1", "1"), ("a", "1", "2")]
    assert digest.titration.amounts.tolist() == [0, 5, 10]


def test_a_formula_that_was_never_calculated_is_not_a_missing_value(tmp_path):
    WIDE.astype(object).replace({700: "=7*100"}).to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.raises(InputError, match=r"row 4.*no stored value"):
        read(tmp_path, {})


@pytest.mark.parametrize("header", ["0,0.1,0.2,1", "0,0.1,1,2", "0,0.10,1,1.10"])
def test_times_that_only_resemble_counters_stay_times(tmp_path, header):
    digest = read(tmp_path, f"sequence,{header}\n{SUBSTRATE},9,8,7,6\nMKAIWN,0,1,2,3")
    assert [len(kinetic.times) for kinetic in digest.kinetics] == [4]
