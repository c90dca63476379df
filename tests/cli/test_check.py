import json
import subprocess
import sys

import pytest

import qpub_jax
from qpub_jax.cli import invoke
from tests.identifiability.digests import CONFIGS, P6
from tests.shared import shared

EXAMPLE = str(CONFIGS / "example2.yaml")
TABLE = """sequence,0,1,2,3
ACDEFGHKLMNP,100,52,24,13
ACDE,0,49,77,86
ACDE,0,49,77,86
FGHK,0,24,,44
WWWW,0,1,2,3
"""


@pytest.fixture(autouse=True)
def no_compilation_cache(monkeypatch):
    monkeypatch.setattr("qpub_jax.cli.common.use_compilation_cache", lambda: None)


def words(capsys):
    return " ".join(capsys.readouterr().out.split())


def test_json_is_what_the_function_returns(capsys):
    assert invoke(["check", EXAMPLE, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found == qpub_jax.check(EXAMPLE)
    assert (found["products"], found["unidentifiable_directions"], len(found["titrate"])) == (6, 1, 1)


def test_settings_reach_the_check(capsys):
    assert invoke(["check", EXAMPLE, "--set", f"products.{P6}.fixed=100"]) == 0
    text = words(capsys)
    assert f"Fixed: {P6}." in text
    assert "The data decide every factor." in text


def test_an_unidentifiable_digest_is_explained(capsys):
    assert invoke(["check", EXAMPLE]) == 0
    text = words(capsys)
    assert "1 unidentifiable direction of 6" in text
    assert "1. 100%" in text


def test_what_was_merged_dropped_missing_and_uncovered_is_listed(tmp_path, capsys):
    (tmp_path / "digest.csv").write_text(TABLE)
    assert invoke(["check", str(tmp_path / "digest.csv")]) == 0
    text = words(capsys)
    for expected in ("Merged ACDE", "Dropped WWWW", "1 signal missing", "positions 9-12", "2 products"):
        assert expected in text


def test_bad_input_is_named(tmp_path, capsys):
    assert invoke(["check", str(tmp_path / "absent.csv")]) == 2
    assert "absent.csv" in capsys.readouterr().err


@pytest.mark.parametrize("path", ["qpub/gp100_40-52_proteasome", "aspire/CaM_finalKinetics.csv"])
def test_real_digests_get_a_plan(path):
    found = qpub_jax.check(shared(f"data/{path}"))
    assert 0 < found["informed_directions"] < found["products"]
    assert found["titrate"]
    assert set(found["titrate"]) <= set(found["by_product"])
    assert 0 < sum(found["titrate_gains"]) < 1


def test_help_does_not_import_jax():
    code = "import sys, qpub_jax.cli as c; c.invoke(['check', '--help']); sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=60).returncode == 0
