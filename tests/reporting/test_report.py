import json
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from qpub_jax.model.flow.undetected import by_position
from qpub_jax.reporting.chart import Axis, Chart, Mark, Panel
from qpub_jax.reporting.images import save_images
from tests.reporting.digests import NAMES, QUICK, SUBSTRATE, UNIT, amounts

ANALYSES = ("sites.csv", "composition.csv", "differences.csv")


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(
        finished.folder, tmp_path / "run", ignore=shutil.ignore_patterns("*.html", "*.csv")
    )


def test_a_run_recovers_the_true_strengths_and_spliced_share(finished):
    true = {sequence: values[-1] for sequence, values in amounts(speed=2).items()}
    sites, shares = (
        pd.read_csv(finished.folder / name).query("condition == @NAMES[1] and time == 4")
        for name in ANALYSES[:2]
    )
    strength = sites.query("quantity == 'cleavage_strength' and position == 4")["median"].item()
    assert strength == pytest.approx(
        100 * true["ACDE"] / (true["ACDE"] + true["ACDEFGH"] + true["DEFGHK"]), abs=2
    )
    share = shares.query("subject == 'all'")["median"].item()
    assert share == pytest.approx(100 * true["ACMNPQ"] / sum(true.values()), abs=1)


def test_a_name_that_looks_like_a_formula_is_inert_in_the_tables(finished):
    assert set(pd.read_csv(finished.folder / "sites.csv")["condition"]) == {f"'{NAMES[0]}", NAMES[1]}
    assert set(pd.read_csv(finished.folder / "differences.csv")["reference"]) == {f"'{NAMES[0]}"}


def test_without_a_report_the_same_tables_are_written_and_matplotlib_is_not_imported(finished, copy):
    code = (
        "import sys, qpub_jax; qpub_jax.report(sys.argv[1], settings={'output.report': False}); "
        "print('matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, copy], text=True).strip() == "False"
    assert not (copy / "report.html").exists()
    for name in ANALYSES:
        assert (copy / name).read_bytes() == (finished.folder / name).read_bytes()


def test_a_chart_of_factors_left_to_the_prior_says_so_in_its_saved_figure(tmp_path):
    """Without noise, two cuts that run in a fixed ratio can trade mass freely."""
    formed = {"ACDE": 30, "FGHKMNPQ": 30, "ACMNPQ": 20, "DEFGHK": 20}
    rows = [[SUBSTRATE, 100, 75, 50], *([name, 0, most / 2, most] for name, most in formed.items())]
    table = pd.DataFrame(rows, columns=["sequence", 0, 1, 2])
    result = qpub_jax.run(table, tmp_path, settings=QUICK | {"output.figures": ["svg"]})
    assert set(result.factors["status"]) == {"prior"}
    for name in ("sites", "splicing", "lengths"):
        text = "".join(ElementTree.parse(tmp_path / "figures" / f"{name}.svg").getroot().itertext())
        assert "100 % of the spliced amount" in text
    assert "The data decide no single amount" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_span_counts_at_every_position_that_it_holds():
    yields = np.zeros((1, 6, 4))
    yields[0, 4, 2], yields[0, 2, 0] = 0.5, 0.25  # residues 3 to 5, and residue 3 alone
    assert by_position(yields).tolist() == [[0, 0, 0.75, 0.5, 0.5, 0]]


def test_every_chart_is_saved_with_names_as_they_are(copy):
    qpub_jax.report(copy, settings={"output.figures": ["svg"]})
    saved = {
        path.stem: "".join(ElementTree.parse(path).getroot().itertext()) for path in copy.glob("figures/*")
    }
    shown = re.findall(r'<figure data-chart="(\w+)"', (copy / "report.html").read_text(encoding="utf-8"))
    assert {name.partition("-")[0] for name in saved} == set(shown)
    assert all(name in saved["splicing"] for name in NAMES)
    assert UNIT in saved["titration"]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_are_saved_in_each_format(suffix, start, tmp_path):
    panel = Panel(NAMES[1], Axis(UNIT), Axis(log=True), [Mark("points", [1, 2], [1, 100], label=NAMES[0])])
    save_images(tmp_path, [Chart("points", {"": [panel]})], [suffix])
    assert (tmp_path / f"points.{suffix}").read_bytes().startswith(start)


@pytest.mark.parametrize("run", ["finished", "incomplete"])
def test_every_file_column_and_summary_key_is_documented(run, request):
    finished = request.getfixturevalue(run)
    manual = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text(encoding="utf-8")
    names = {path.name for path in finished.folder.glob("[!.]*") if path.is_file() and path.suffix != ".h5"}
    names |= {column for path in finished.folder.glob("*.csv") for column in pd.read_csv(path)}
    names |= set(json.loads((finished.folder / "summary.json").read_text(encoding="utf-8")))
    assert {name for name in names if f"`{name}`" not in manual} == set()
