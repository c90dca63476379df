import io
import json
import re
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pytest

from qpub_jax.cli import app, common, invoke
from tests.digests import two_cuts

QUICK = ["--set", "model.likelihood=gaussian", "--set", "output.report=false"]


@pytest.fixture(autouse=True)
def digest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(common, "use_compilation_cache", lambda: None)
    Path("digest/data").mkdir(parents=True)
    two_cuts(0.05).to_csv("digest/data/wild_rep1.csv", index=False)


def test_help_does_not_import_jax():
    code = "import sys; from qpub_jax.cli import invoke; invoke(['--help']); sys.exit('jax' in sys.modules)"
    assert (
        "resume"
        in subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    )


def test_a_seed_and_the_saved_config_reproduce_a_run(capsys):
    assert invoke(["run", "digest", "--out", "a", "--seed", "5", *QUICK]) == 0
    assert "Converged" in capsys.readouterr().out
    assert invoke(["run", "a/config.yaml", "--out", "b"]) == 0
    assert invoke(["run", "a/config.yaml", "--out", "c", "--seed", "6"]) == 0
    a, b, c = (Path(name, "factors.csv").read_bytes() for name in "abc")
    assert a == b != c


def test_results_are_never_overwritten(capsys):
    Path("out").mkdir()
    Path("out/factors.csv").write_text("mine")
    assert invoke(["run", "digest", "--out", "out", *QUICK]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["nowhere"], "nowhere"),
        (["digest", "--set", "model.liklihood=gaussian"], "likelihood"),
        (["digest", "--set", "model.lower=1e5"], "must be below"),
        (["digest", "--set", "model.leave_out_time=7"], "times after the start"),
    ],
)
def test_bad_input_exits_2_with_its_cause_and_leaves_nothing(arguments, cause, capsys):
    assert invoke(["run", *arguments, "--out", "out"]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("out").exists()


def test_an_unconverged_run_exits_3_and_says_what_to_try(capsys):
    assert (
        invoke(
            ["run", "digest", "--out", "out", *QUICK, "--set", "stop.ess=1e7", "--set", "stop.max_draws=1"]
        )
        == 3
    )
    assert "qpub resume" in capsys.readouterr().err
    assert not json.loads(Path("out/summary.json").read_text())["converged"]
    assert set(pd.read_csv("out/factors.csv")["status"]) == {"unconverged"}


def test_r_s_flags_and_output_folders_work():
    Path("digest/input.txt").write_text("enzyme: endopep\nloaded: 100\nTerminationCriterion: FALSE\n")
    Path("line.csv").write_text("pmol,rep1\n0,0\n50,5e8\n100,1e9\n")
    shutil.copy("line.csv", "digest/other.csv")
    Path("digest/pairs.txt").write_text("0 1\n0 3\n0 6\n")
    assert invoke(["-infol", "digest", *QUICK[2:]]) == 0
    assert invoke(["run", "--infol=digest", "-titr", "line.csv", "--tim=pairs.txt", *QUICK[2:]]) == 0
    assert invoke(["-infol", "digest", "-outfol", "mine", *QUICK[2:]]) == 0
    folders = sorted(Path("QPuB-Output").iterdir())
    assert [folder.name for folder in folders] == ["OUTPUT_digest", "OUTPUT_digest(1)", "mine"]
    config = (folders[1] / "config.yaml").read_text()
    assert "line.csv" in config
    assert "comparisons: null" not in config
    assert (folders[1] / "concentrations" / "conc_ninetyfive_1.csv").exists()


def test_a_simulated_digest_can_be_run_and_scored(capsys):
    assert invoke(["simulate", "--out", "made", "--products", "6", "--noise", "0", "--seed", "2"]) == 0
    assert invoke(["run", "made", "--out", "fit", *QUICK]) == 0
    capsys.readouterr()
    assert invoke(["score", "made", "fit"]) == 0
    header, row = capsys.readouterr().out.splitlines()
    assert float(row.split()[1 + header.split().index("percent_error")]) < 1e-8


def test_long_products_are_shortened_on_the_screen_only(capsys):
    table = two_cuts(0.05)
    table["sequence"] = table["sequence"].str.replace("H", "W" * 100)
    table.to_csv("long.csv", index=False)
    assert invoke(["run", "long.csv", "--out", "out", *QUICK]) == 0
    rows = capsys.readouterr().out.split("\n\n")[0].splitlines()
    assert max(map(len, rows)) <= 80
    assert f"G{'W' * 14}..(73)..{'W' * 13}KL" in rows[3]
    assert list(pd.read_csv("out/factors.csv")["sequence"]) == list(table["sequence"][1:])


def test_the_version_is_printed(capsys):
    assert invoke(["--version"]) == 0
    assert capsys.readouterr().out == f"qpub-jax {version('qpub-jax')}\n"


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_a_commands_help_has_an_example(command, capsys):
    assert invoke([command, "--help"]) == 0
    assert re.search(rf"Example:\s+qpub {command} ", capsys.readouterr().out)


def test_a_console_that_lacks_a_letter_gets_its_code_and_excel_gets_a_copy(monkeypatch):
    Path("digest/data/wild_rep1.csv").rename("digest/data/β5i_rep1.csv")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(shown := io.BytesIO(), "cp1252", write_through=True))
    assert invoke(["check", "digest"]) == 0
    assert rb"Kinetic \u03b25i" in shown.getvalue()
    assert invoke(["run", "digest", "--out", "β", *QUICK]) == 0
    assert b"For Excel" in shown.getvalue()
    assert "β5i" in Path("β/excel/amounts.csv").read_text(encoding="utf-8-sig")
