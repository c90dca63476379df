"""Public exports convert to the numbers that pandas finds in them."""

import re

import numpy as np
import pandas as pd
import pytest

from qpub_jax.api.convert import convert
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.errors import InputError
from tests.shared import shared


def by_row(table, sequence, run, signal, *identity):
    """The values of distinct rows, as sequence, run and signal."""
    rows = table.drop_duplicates([sequence, run, signal, *identity])
    return pd.DataFrame({"sequence": rows[sequence], "run": rows[run].astype(str), "signal": rows[signal]})


def by_column(table, sequence, pattern, *identity):
    runs = {label: found[1] for label in table if (found := re.fullmatch(pattern, label))}
    rows = table.drop_duplicates([sequence, *identity, *runs]).rename(columns={sequence: "sequence", **runs})
    return rows.melt("sequence", list(runs.values()), var_name="run", value_name="signal")


def progenesis(table):
    raw = table.iloc[2:, 30:42].astype(float).set_axis(table.iloc[1, 30:42], axis=1)
    return by_column(raw.assign(peptide=table.iloc[2:, 8]), "peptide", "(JD.*)")


def largest(rows, *identity):
    return rows.groupby(list(identity), dropna=False, as_index=False)["Precursor.Area"].max()


EXPORTS = {
    "maxquant-msreport/peptides.txt": lambda t: by_column(
        t[t.Reverse.isna() & t["Potential contaminant"].isna()], "Sequence", "Intensity (.+)"
    ),
    "mspms/diann_report.pr_matrix.tsv": lambda t: by_column(t, "Stripped.Sequence", "(D:.*)", "Precursor.Id"),
    "mspms/fragpipe_combined_peptide.tsv": lambda t: by_column(t, "Peptide Sequence", r"(\S+) Intensity"),
    "mspms/peaks_protein-peptides-lfq.csv": lambda t: by_column(t, "Peptide", r"(CatA_\d+_\d)"),
    "mspms/proteome_discoverer_PeptideGroups.txt": lambda t: by_column(
        t, "Annotated Sequence", r"Abundance: (F\d+).*"
    ),
    "mspms/proteome_discoverer_output.xlsx": lambda t: by_column(
        t, "Annotated Sequence", r"Abundance: (F\d+).*min"
    ),
    "msstatsconvert/AllQuantifiedPeaks.tsv": lambda t: by_row(
        t, "Base Sequence", "File Name", "Peak intensity"
    ),
    "msstatsconvert/diann_input.tsv": lambda t: by_row(
        t, "Modified.Sequence", "File.Name", "Precursor.Quantity"
    ),
    "msstatsconvert/fragpipe_input.csv": lambda t: by_row(
        t[~t.ProteinName.str.startswith("contam")], "PeptideSequence", "Run", "Intensity"
    ),
    "msstatsconvert/mq_ev.csv": lambda t: by_row(t, "Sequence", "Raw.file", "Intensity", "Charge"),
    "msstatsconvert/openms_input.csv": lambda t: by_row(t, "PeptideSequence", "Run", "Intensity"),
    "msstatsconvert/pd_input.csv": lambda t: by_row(
        largest(t, "Sequence", "Modifications", "Charge", "Spectrum.File"),
        "Sequence",
        "Spectrum.File",
        "Precursor.Area",
        "Charge",
    ),
    "msstatsconvert/progenesis_input.csv": progenesis,
    "msstatsconvert/skyline_input.csv": lambda t: by_row(
        t, "Peptide.Modified.Sequence", "File.Name", "Area", "X"
    ),
    "msstatsconvert/spectronaut_input.csv": lambda t: by_row(
        t[~t["F.ExcludedFromQuantification"]], "PEP.StrippedSequence", "R.FileName", "F.PeakArea", "F.FrgMz"
    ),
    "qispi-distiller/aSyn_table_pept_int.csv": lambda t: by_column(t, "Sequence", r"Intensity\.(\w+)\.", "z"),
    "skyline-diaqc/Strap_by_protein_precursor_quality.parquet": lambda t: by_row(
        t, "Peptide", "ReplicateName", "TotalAreaMs1"
    ),
    "skyline-diaqc/Strap_by_protein_precursor_quality_english.csv": lambda t: by_row(
        t, "Peptide", "Replicate Name", "Total Area MS1"
    ),
    "skyline-prism/mini_plate1.csv": lambda t: by_row(
        t, "Peptide", "File Name", "Area", "Fragment Ion", "Precursor Charge", "Product Charge"
    ),
}


def plain(written):
    return re.sub(r"\[.*?\]|\(.*?\)|^.\.|\..$|\.", "", written).upper()


def table_at(path):
    if path.suffix in (".xlsx", ".parquet"):
        return pd.read_excel(path) if path.suffix == ".xlsx" else pd.read_parquet(path)
    return pd.read_csv(path, sep="\t" if "\t" in path.read_text()[:200] else ",")


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_converts_to_its_own_numbers(name, tmp_path):
    path = shared(f"data/exports/{name}")
    rows = EXPORTS[name](table_at(path))
    rows = rows.assign(sequence=rows.sequence.map(plain), signal=pd.to_numeric(rows.signal, errors="coerce"))
    times = {run: float(time) for time, run in enumerate(rows.run.unique())}
    pd.DataFrame({"raw_file": times.keys(), "digestTime": times.values()}).to_csv(
        tmp_path / "runs.csv", index=False
    )
    peptides = rows.sequence.unique()[:150]
    settings = {"data.sample_list": tmp_path / "runs.csv", "substrate.sequence": "".join(peptides)}
    found = convert(path, settings=settings)
    found = found.groupby([found.sequence.map(i_as_l), "time"]).signal.sum()
    rows = rows[rows.sequence.isin(peptides) & (rows.signal > 0)]
    expected = rows.groupby([rows.sequence.map(i_as_l), rows.run.map(times).rename("time")]).signal.sum()
    np.testing.assert_allclose(found[expected.index], expected, rtol=1e-9)


def test_a_sample_sheet_without_times_is_refused_with_the_column_it_lacks():
    settings = {"data.sample_list": shared("data/exports/sdrf/PXD001819.sdrf.tsv")}
    with pytest.raises(InputError, match=r"factor value\[time\]"):
        convert(shared("data/exports/msstatsconvert/openms_input.csv"), settings=settings)
