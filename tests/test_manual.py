"""The manual's commands are run as they are written."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

import qpub_jax
from qpub_jax.config.load import load_config
from qpub_jax.config.reference import generated

ROOT = Path(__file__).parents[1]
OUTPUTS = ("factors.csv", "amounts.csv", "summary.json", "config.yaml", "posterior.h5", "report.html")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def shell(script, folder, first_on_path=Path(sys.executable).parent):
    environment = os.environ | {
        "PATH": f"{first_on_path}{os.pathsep}{os.environ['PATH']}",
        "JAX_COMPILATION_CACHE_DIR": str(folder / ".compiled"),
    }
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_tutorial_runs(tmp_path):
    shown = shell("\n".join(blocks("docs/tutorial.md", "sh")), tmp_path)
    assert "a1,,,," in shown and "LVNELTEFAK: a contaminant" in shown
    assert ",titrated," in (tmp_path / "second" / "factors.csv").read_text()
    assert ",pmol" in (tmp_path / "second" / "amounts.csv").read_text()


def test_the_readme_s_table_gives_the_amounts_that_it_states_and_the_check_foretells_them(tmp_path):
    (table := tmp_path / "wild_rep1.csv").write_text(blocks("README.md", "text")[0])
    result, check = qpub_jax.run(table), qpub_jax.check(table)
    last = result.amounts.query("time == 2").set_index("sequence")
    # One cut makes both products, so each holds all that the substrate lost.
    lost = 1 - 8.3e10 / 8.9e11
    assert ((last["q05"] < lost) & (lost < last["q95"])).all()

    stated = re.findall(
        r"^\| (ACDE|FGHKL) \| ([\d.]+) .*? \| ([\d.]+) ", (ROOT / "README.md").read_text(), re.M
    )
    factors = result.factors.set_index("sequence")["median"]
    assert len(stated) == 2
    for sequence, factor, amount in stated:
        assert factors[sequence] == pytest.approx(float(factor), rel=0.07)
        assert last["median"][sequence] == pytest.approx(float(amount), rel=0.07)
    for found in (check, result.summary["identifiability"]):
        assert (found["informed_directions"], found["undecided"]) == (2, [])


def test_the_python_example_finds_its_factors():
    names = {}
    exec(blocks("docs/python.md", "python")[0], names)
    assert list(names["result"].factors["median"]) == pytest.approx([2, 0.1])


def test_the_readme_works_from_a_wheel_outside_the_checkout(tmp_path):
    """The new environment borrows this one's dependencies, but not its editable qpub-jax."""
    source, environment = tmp_path / "source", tmp_path / "environment"
    for name in ("qpub_jax", "kernels"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    shell(
        f"python -m build --wheel --no-isolation source && python -m venv --without-pip {environment.name}",
        tmp_path,
    )
    shell(
        "python -m pip --python environment/bin/python install --no-deps --no-index source/dist/*.whl",
        tmp_path,
    )
    shutil.rmtree(source)
    (next(environment.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    commands = [
        line for block in blocks("README.md", "sh") for line in block.splitlines() if line.startswith("qpub")
    ]
    where = shell("python -c 'import qpub_jax; print(qpub_jax.__file__)'", tmp_path, environment / "bin")
    assert Path(where.strip()).is_relative_to(environment)
    shell("\n".join(commands), tmp_path, environment / "bin")
    assert all((tmp_path / "qpub-demo" / name).stat().st_size for name in OUTPUTS)


@pytest.mark.parametrize("name", generated())
def test_the_generated_pages_are_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == generated()[name], "run `make docs`"


def test_every_link_between_pages_leads_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name} links to {name}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("path", [ROOT / "configs/digest.yaml", *sorted(ROOT.glob("configs/thesis/*.yaml"))])
def test_the_shipped_configs_are_valid(path):
    config, _ = load_config(path)
    assert config.input or config.simulate
