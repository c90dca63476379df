import json
import shutil

import numpy as np
import pandas as pd
import pytest

import qpub_jax
from bench.digests import proteasome, scores
from qpub_jax.inference.job import open_job
from tests.model.flow.digests import APPROXIMATE, SMALL


def test_the_default_run_beats_raw_signals_and_covers_the_truth(small, small_run):
    found = scores.score_amounts(small, small_run.amounts)
    assert small_run.converged
    assert small_run.summary["likelihood"] == "flow"
    assert "likelihood: flow" in (small_run.folder / "config.yaml").read_text()
    assert found["misassigned"] < 0.75 * found["misassigned_by_signal"]
    assert found["coverage"] > 0.7


def test_no_amount_is_negative_or_more_than_was_loaded(small_run):
    for table in (small_run.amounts, pd.read_csv(small_run.folder / "undetected.csv")):
        assert table[["median", "q05", "q95"]].stack().between(0, 200).all()


def test_the_undetected_spans_hold_what_the_products_lack(small, small_run):
    unseen = pd.read_csv(small_run.folder / "undetected.csv", keep_default_na=False).query(
        "condition == 'cond1'"
    )
    seen = small_run.amounts.query("condition == 'cond1' and time == 8").groupby("sequence")["median"].mean()
    substrate = np.mean(
        [pd.read_csv(file).iloc[0, 1:].astype(float) for file in small.glob("data/cond1*")], axis=0
    )
    residues = unseen["sequence"].str.len() @ unseen["median"] + seen.index.str.len() @ seen
    assert not set(unseen["sequence"]) & set(seen.index)
    assert set(unseen["time"]) == {8}
    # Medians of skewed amounts add up to less than their sum's.
    assert 0.6 < residues / (16 * 200 * (1 - substrate[-1] / substrate[0])) < 1.1


def test_a_report_from_the_checkpoint_repeats_the_tables(small_run, tmp_path):
    folder = shutil.copytree(small_run.folder, tmp_path / "run")
    qpub_jax.report(folder, settings={"output.report": False})
    for name in ("amounts.csv", "undetected.csv", "cleavages.csv"):
        assert (folder / name).read_text() == (small_run.folder / name).read_text()


def test_laplace_is_near_the_sampler_and_says_that_it_is_approximate(small, small_run):
    rough = qpub_jax.run(small / "digest.yaml", settings=APPROXIMATE)
    width = np.log(small_run.factors["q95"] / small_run.factors["q05"])
    assert (abs(np.log(rough.factors["median"] / small_run.factors["median"])) < width / 2).all()
    assert rough.summary["approximate"] and not small_run.summary["approximate"]
    assert any("Pareto k" in warning for warning in rough.summary["warnings"])


def test_the_check_foretells_the_widths_of_the_run(small, small_run):
    checked = qpub_jax.check(small / "digest.yaml")
    expected = np.log([each["expected_fold"] for each in checked["by_product"].values()])
    ratio = 2 * expected / np.log(small_run.factors["q95"] / small_run.factors["q05"])
    assert checked["likelihood"] == "flow"
    assert 0.75 < np.median(ratio) < 1.33


@pytest.mark.parametrize("loaded", [200, None])
def test_a_products_own_titration_fixes_its_amount_without_the_substrates(small, tmp_path, loaded):
    sequence, factor, amount = pd.read_csv(small / "truth.csv").nlargest(1, "mean_amount").iloc[0, :3]
    levels = np.array([1.0, 10, 50, 100])
    signals = 1e9 * levels / factor * np.random.default_rng(0).lognormal(0, 0.02, 4)
    pd.DataFrame({"pmol": levels, "signal": signals}).to_csv(tmp_path / "standard.csv", index=False)
    settings = {f"products.{sequence}.titration": str(tmp_path / "standard.csv"), "substrate.loaded": loaded}
    result = qpub_jax.run(small / "digest.yaml", settings=APPROXIMATE | settings)
    own = result.amounts[result.amounts["sequence"] == sequence]
    assert set(own["unit"]) == {"pmol"}
    assert set(own["status"]) == {"titrated"}
    assert own["median"].mean() == pytest.approx(amount, rel=0.2)


def test_a_spiked_heavy_standard_gives_its_peptides_factor(small, tmp_path):
    sequence, factor = pd.read_csv(small / "truth.csv").iloc[0, :2]
    table = qpub_jax.convert(small / "digest.yaml").assign(label="light")
    heavy = table[table["sequence"] == sequence].assign(label="heavy", signal=1e9 * 5 / factor)
    pd.concat([table, heavy]).rename(columns={"label": "Isotope Label Type"}).to_csv(
        tmp_path / "t.csv", index=False
    )
    job = open_job(tmp_path / "t.csv", {f"products.{sequence}.spiked": 5, "substrate.loaded": 200})
    assert job.problem.prior.titrated[job.digest.sequences.index(sequence)] == pytest.approx(factor, rel=0.15)


def test_a_saturating_substrate_is_straightened_along_its_titration(tmp_path):
    for name in ("straight", "bent"):
        proteasome.write(tmp_path / name, 3, **SMALL, bent=name == "bent")
    straight, bent = (open_job(tmp_path / name / "digest.yaml").problem for name in ("straight", "bent"))
    as_read = open_job(tmp_path / "bent" / "digest.yaml", {"model.likelihood": "propagated"}).problem
    errors = [abs(each.denoised.lost - straight.denoised.lost).max() for each in (bent, as_read)]
    assert errors[0] < errors[1] / 2


def test_a_signal_with_a_large_error_of_its_own_hardly_counts(small, tmp_path):
    table = qpub_jax.convert(small / "digest.yaml")
    sequence = pd.read_csv(small / "truth.csv").nlargest(1, "mean_signal")["sequence"].item()
    spoilt = (
        (table["sequence"] == sequence) & (table["replicate"] == table["replicate"][0]) & (table["time"] > 0)
    )
    wrong = table.assign(signal=table["signal"] * np.where(spoilt, 3, 1))
    gained = []
    for each in (table, wrong, wrong.assign(error=wrong["signal"].where(spoilt))):
        job = open_job(
            each,
            {"substrate.sequence": json.loads((small / "digest.yaml").read_text())["substrate"]["sequence"]},
        )
        gained.append(job.problem.denoised.raw_gained[job.digest.sequences.index(sequence)].sum())
    assert abs(gained[2] - gained[0]) < abs(gained[1] - gained[0]) / 3
