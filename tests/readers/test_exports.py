"""Every tool's export gives the same digest."""

import contextlib
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.errors import InputError
from qpub_jax.readers.tables import files
from tests.readers.exports import PEPTIDES, SAMPLE_LIST, by_column, by_row
from tests.readers.tables import SUBSTRATE, assert_is_clean, noted, read

NAN = np.nan


def diann(sequence, run, signal):
    return {
        "Run": run,
        "Stripped.Sequence": sequence,
        "Precursor.Normalised": 7,
        "Precursor.Quantity": signal,
        "Q.Value": 0.001,
    }


def fragment(ion, share, excluded):
    return lambda s, run, x: {
        "R.FileName": run,
        "EG.PrecursorId": f"_{s}_.2",
        "FG.Quantity": 7,
        "F.FrgIon": ion,
        "F.ExcludedFromQuantification": excluded,
        "F.PeakArea": share * x,
    }


def transition(ion):
    return lambda s, run, x: {"Peptide": s, "Replicate": run, "Fragment Ion": ion, "Area": x / 2}


EXPORTS = {
    "DIA-NN": by_row(diann),
    "DIA-NN matrix": by_column(lambda s: {"Proteotypic": 1, "Stripped.Sequence": s}, raw=r"D:\ms\{}.raw"),
    "FragPipe": by_column(
        lambda s: {"Peptide Sequence": s},
        lfq="{} MaxLFQ Intensity",
        raw="{} Intensity",
        n="{} Spectral Count",
    ),
    "MaxQuant": by_column(
        lambda s: {"Sequence": s, "Intensity": 1}, lfq="LFQ intensity {}", raw="Intensity {}"
    ),
    "MaxQuant SILAC": by_column(
        lambda s: {"Sequence": s, "Reverse": ""},
        total="Intensity {}",
        heavy="Intensity H {}",
        raw="Intensity L {}",
    ),
    "MaxQuant evidence": by_row(
        lambda s, run, x: {"Modified sequence": f"_{s}_", "Raw file": run, "Intensity": x}
    ),
    "PEAKS": by_column(lambda s: {"Peptide": f"K.{s}", "-10lgP": 30}, raw="Area {}", n="#Spec {}"),
    "PEAKS LFQ": by_column(lambda s: {"Peptide": s, "Quality": 3, "Avg. Area": 5}, raw="{}"),
    "Proteome Discoverer": by_column(
        lambda s: {"Annotated Sequence": f"[-].{s.replace('M', 'm')}.[-]"},
        scaled="Abundances (Scaled): {}",
        raw="Abundance: {}",
    ),
    "Spectronaut": by_row(fragment("y3", 0.5, False), fragment("y4", 0.5, False), fragment("b3", 9, True)),
    "Spectronaut pivoted": by_column(
        lambda s: {"EG.PrecursorId": f"_{s}_.2"},
        n="[1] {}.raw.FG.Quantity",
        raw="[1] {}.raw.FG.MS2RawQuantity",
    ),
    "Sage": by_column(
        lambda s: {"peptide": s, "charge": -1, "q_value": 0.001, "score": 0.9, "spectral_angle": 0.9},
        raw="{}.mzML.gz",
    ),
    "FlashLFQ": by_column(lambda s: {"Sequence": s, "Base Sequence": s}, raw="Intensity_{}"),
    "Progenesis": "\t\tNormalized abundance\t\t\tRaw abundance\t\t\n\t\tA\t\t\tA\t\t\n"
    + by_column(lambda s: {"#": 1, "Sequence": s}, n="{}?", raw="{}").replace("?", ""),
    "MSstats": by_row(
        lambda s, run, x: {"PeptideSequence": s, "FragmentIon": "NA", "Run": run, "Intensity": x}
    ),
    "Mascot Distiller": by_column(
        lambda s: {"pepMatch": 1, "Sequence": s}, n="Start({})", raw="Intensity({})"
    ),
    "Skyline transitions": by_row(transition("precursor"), transition("precursor [M+1]")),
    "Skyline pivoted": by_column(lambda s: {"Peptide": s}, n="{} Normalized Area", raw="{} Total Area MS1"),
    "Skyline pivoted by label": by_row(
        lambda s, run, x: {"Peptide": s, "Replicate Name": run, "light Total Area": x, "heavy Total Area": 9}
    ),
    "unknown, by row": by_row(lambda s, run, x: {"sequence": s, "run": run, "area": x}),
    "unknown, by column": by_column(lambda s: {"sequence": s, "score": 3}, raw="{}"),
}


def export(folder, table, settings=None):
    return read(folder, {"export.tsv": table, "runs.csv": SAMPLE_LIST}, settings)


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_raw_quantity(tmp_path, name):
    digest = export(tmp_path, EXPORTS[name])
    assert_is_clean(digest)
    assert digest.layout.startswith("table of runs" if "unknown" in name else name.split()[0])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", ["DIA-NN", "Progenesis", "Spectronaut"])
def test_a_large_file_is_read_in_batches_to_the_same_result(tmp_path, monkeypatch, name, encoding):
    monkeypatch.setattr(files, "LARGE_BYTES", 10)
    monkeypatch.setattr(files, "MAX_TABLE_BYTES", 100)
    monkeypatch.setattr("qpub_jax.readers.tables.columns._BATCH_BYTES", 300)
    assert_is_clean(export(tmp_path, EXPORTS[name].replace("\n", "\r\n").encode(encoding)))


def test_a_large_file_that_is_cut_short_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LARGE_BYTES", 100)
    with pytest.raises(InputError, match="is complete"):
        export(tmp_path, EXPORTS["DIA-NN"][:-15])


@pytest.mark.parametrize("copies", [1, 20])
def test_parquet_is_read_like_text(tmp_path, copies):
    table = pd.concat([pd.read_csv(io.StringIO(EXPORTS["DIA-NN"]), sep="\t")] * copies)
    assert_is_clean(
        read(tmp_path, {"report.parquet": table.to_parquet(index=False), "runs.csv": SAMPLE_LIST})
    )


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        (
            by_row(lambda s, run, x: {"Pep": s, "Inj": run, "XIC": x, "Area": 1}),
            {"run": "Inj", "signal": "XIC"},
        ),
        (by_column(lambda s: {"Pep": s}, n="RT of {}", raw="XIC of {}"), {"signal": "XIC of {run}"}),
    ],
    ids=["by row", "by column"],
)
def test_the_config_names_an_unknown_tools_columns(tmp_path, table, columns):
    assert_is_clean(export(tmp_path, table, {"data.columns": {"sequence": "Pep", **columns}}))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (by_column(lambda s: {"Sequence": s}, raw="LFQ intensity {}"), "MaxQuant.*lacks the raw quantity"),
        (EXPORTS["DIA-NN"].replace("Precursor.Quantity", "RT"), "DIA-NN.*lacks.*`Precursor.Quantity`"),
        (
            by_row(lambda s, run, x: {"Base Sequence": s, "File Name": run, "RT": x}),
            "FlashLFQ.*`Peak intensity`",
        ),
        (EXPORTS["DIA-NN"].replace("Stripped.Sequence", "Genes"), "DIA-NN.*no column of sequences"),
        (EXPORTS["DIA-NN"].replace("1200.25", "high"), "row 6, column 'Precursor.Quantity': found 'high'"),
        (EXPORTS["DIA-NN"].replace("YPEGMK", "peak 7"), "row 11, column 'Stripped.Sequence'"),
    ],
    ids=range(6),
)
def test_a_refusal_names_the_tool_and_the_column(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        export(tmp_path, table)


def test_a_quantity_that_may_be_normalised_gets_a_notice(tmp_path):
    assert any("normalises" in note.reason for note in export(tmp_path, EXPORTS["DIA-NN matrix"]).notes)


@pytest.mark.parametrize(
    ("protein", "is_kept"),
    [
        ("sp|P1|KERATIN", False),
        ("rev_S", False),
        ("CON__P2", False),
        ("S", True),
        ("PSP_8_9_1_2", True),
        ("", True),
    ],
)
def test_a_peptide_of_another_protein_is_no_spliced_product(tmp_path, protein, is_kept):
    table = by_row(lambda s, run, x: diann(s, run, x) | {"Protein.Ids": protein if s == "YPEGMK" else "S"})
    digest = export(tmp_path, table)
    assert ("YPEGMK" in digest.sequences, "YPEGMK" in noted(digest, "dropped")) == (is_kept, not is_kept)


def test_a_substrate_that_is_a_known_contaminant_is_kept(tmp_path):
    assert_is_clean(export(tmp_path, by_row(lambda *cell: diann(*cell) | {"Protein.Ids": "contam_ALBU"})))


def test_a_precursor_that_is_never_identified_is_left_out(tmp_path):
    table = by_row(
        lambda s, run, x: diann(s, run, x) | {"Q.Value": 0.4 if s == "WNRQ" or run == "a0" else 0.001},
        peptides=PEPTIDES | {"WNRQ": [1, 2, 3]},
    )
    assert_is_clean(export(tmp_path, table))


@pytest.mark.parametrize(("zeros", "expected"), [("auto", NAN), ("measured", 0)])
def test_a_zero_of_a_search_engine_is_missing(tmp_path, zeros, expected):
    digest = export(tmp_path, by_row(diann, peptides=PEPTIDES | {"WNRQ": [0, 0, 3]}), {"data.zeros": zeros})
    np.testing.assert_array_equal(digest.kinetics[0].signals[-1], [0, expected, 3])


def test_heavy_forms_are_kept_apart_as_standards(tmp_path):
    table = by_row(diann, peptides=PEPTIDES | {"YPEGMK(UniMod:259)": [40, 50, 60]})
    digest = export(tmp_path, table, {"products.YPEGMK.spiked": 2})
    assert_is_clean(digest)
    np.testing.assert_array_equal(digest.kinetics[0].heavy, [[NAN] * 3, [NAN] * 3, [40, 50, 60]])
    with pytest.raises(InputError, match="no heavy form"):
        export(tmp_path, table, {"products.MKAIWN.spiked": 2})


def test_two_tables_of_the_same_runs_are_not_counted_twice(tmp_path):
    tables = {"evidence.txt": EXPORTS["MaxQuant evidence"], "peptides.txt": EXPORTS["MaxQuant"]}
    with pytest.raises(InputError, match="would count twice"):
        read(tmp_path, tables | {"runs.csv": SAMPLE_LIST})


def test_a_file_for_each_run_makes_one_kinetic(tmp_path):
    header, *rows = EXPORTS["DIA-NN"].splitlines()
    tables = {f"{n}.tsv": "\n".join([header, *rows[n::3]]) for n in range(3)}
    digest = read(tmp_path, tables | {"runs.csv": SAMPLE_LIST})
    assert len(digest.kinetics) == 1
    np.testing.assert_array_equal(
        digest.kinetics[0].signals[digest.sequences.index("MKAIWN")], PEPTIDES["MKAIWN"]
    )


QUANTIFIED = f"""run,sequence,charge,signal,error,status,upper_limit,group
a0,{SUBSTRATE},2,900,9,measured,,
a2,{SUBSTRATE},2,100,1,measured,,
a0,MKAIWN,2,0,2,absent,3.3,
a1,MKAIWN,2,,,not_covered,,
a2,MKAIWN,2,30,3,measured,,
a2,MKAIWN,3,40,4,uncertain,,
a2,RQDYPE,2,50,5,sum,,QRDYPE;RQDYPE
a2,QRDYPE,2,50,5,sum,,QRDYPE;RQDYPE
a1,RQDYPE,2,20,2,measured,,
"""


def test_signals_from_spectra_keep_their_errors_and_limits(tmp_path):
    digest = export(tmp_path, QUANTIFIED)
    (kinetic,) = digest.kinetics
    assert digest.sequences == ["MKAIWN", "RQDYPE"]
    np.testing.assert_array_equal(kinetic.signals, [[0, NAN, 70], [0, 20, 50]])
    np.testing.assert_array_equal(kinetic.errors, [[2, NAN, 5], [NAN, 2, 5]])
    np.testing.assert_array_equal(kinetic.limits, [[3.3, NAN, NAN], [NAN] * 3])
    np.testing.assert_array_equal(kinetic.substrate_errors, [9, NAN, 1])


@settings(derandomize=True, deadline=None, max_examples=120, database=None)
@given(
    st.sampled_from([*EXPORTS.values(), QUANTIFIED]),
    st.booleans(),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 9), st.text('\t,\n" .-0A#(', max_size=3)), max_size=3
    ),
)
def test_a_damaged_export_or_sample_list_gives_a_sound_digest_or_a_message(
    tmp_path_factory, table, of_list, edits
):
    texts = [table, SAMPLE_LIST]
    for place, removed, inserted in edits:
        place %= len(texts[of_list]) + 1
        texts[of_list] = texts[of_list][:place] + inserted + texts[of_list][place + removed :]
    with contextlib.suppress(InputError):
        digest = read(tmp_path_factory.mktemp("damaged"), {"export.tsv": texts[0], "runs.csv": texts[1]})
        for kinetic in digest.kinetics:
            assert kinetic.signals.shape == (len(digest.products), len(kinetic.times))
