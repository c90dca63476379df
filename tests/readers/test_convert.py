import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from qpub_jax import convert
from qpub_jax.cli import app
from qpub_jax.config.load import load_config
from qpub_jax.errors import InputError
from qpub_jax.readers import read_digest
from tests.readers.exports import PEPTIDES, SAMPLE_LIST, by_row
from tests.readers.tables import CLEAN, SUBSTRATE, read
from tests.readers.test_exports import EXPORTS, QUANTIFIED, diann

INPUTS = {
    "replicates": {
        "a_rep1.csv": CLEAN,
        "a_rep2.csv": CLEAN.replace("700", "NA"),
        "b.csv": CLEAN.replace("8.5", "9"),
    },
    "no substrate row": {
        "a.csv": CLEAN.replace(f"{SUBSTRATE},9000.5,5000,1000\n", ""),
        "s.fasta": f">S\n{SUBSTRATE}",
    },
    "errors": {"a.csv": QUANTIFIED, "runs.csv": SAMPLE_LIST},
    "heavy": {"a.tsv": EXPORTS["Skyline pivoted by label"], "runs.csv": SAMPLE_LIST},
    "main form missing": {
        "a.tsv": by_row(diann, peptides=PEPTIDES | {"WNRQ/2": [9, 0, 90], "WNRQ/3": [1, 5, 9]}),
        "runs.csv": SAMPLE_LIST,
    },
}


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("name", INPUTS)
def test_the_tidy_table_reads_as_its_input_did(tmp_path, name, suffix):
    (folder := tmp_path / "input").mkdir()
    original = read(folder, INPUTS[name])
    convert(folder, out := tmp_path / f"tidy{suffix}")
    again = read_digest(load_config(out)[0])
    assert (again.substrate, again.products) == (original.substrate, original.products)
    np.testing.assert_equal(
        [vars(each) for each in again.kinetics], [vars(each) for each in original.kinetics]
    )


def test_the_command_writes_merged_forms_and_overwrites_nothing(tmp_path):
    (source := tmp_path / "wt.csv").write_text(CLEAN + "M(ox)KAIWN,1,2,3\nHHHH,1,2,3")
    result = CliRunner().invoke(app, ["convert", str(source), "--out", str(out := tmp_path / "tidy.csv")])
    table = pd.read_csv(out)
    assert result.exit_code == 0 and "dropped HHHH" in result.output
    assert list(table)[:7] == ["substrate", "sequence", "condition", "sample", "replicate", "time", "signal"]
    assert table.signal[:6].tolist() == [9000.5, 5000, 1000, 1, 1202.25, 3003]
    with pytest.raises(InputError, match="not overwritten"):
        convert(source, source)
