import errno
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

import qpub_jax
from qpub_jax import InputError, StorageError
from qpub_jax.config.load import dump_config, load_config
from qpub_jax.inference.checkpoint import segments as checkpoint
from tests.runs.small import SETTINGS, SIMULATION, contents, results, segments, write_digest

DAMAGE = {
    "cut short": lambda content: content[: len(content) // 2],
    "emptied": lambda content: b"",
    "one bit flipped": lambda content: content[:-9] + bytes([content[-9] ^ 1]) + content[-8:],
}


def draws(folder):
    with h5py.File(folder / "posterior.h5") as file:
        return file["posterior/factor"][()]


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("index", [-1, 2])
def test_a_damaged_segment_falls_back_to_the_one_before(damage, index, run):
    expected, segment = results(run), segments(run)[index]
    segment.write_bytes(damaged := DAMAGE[damage](segment.read_bytes()))
    result = qpub_jax.resume(run)
    assert results(run) == expected
    assert segment.name in [note["subject"] for note in result.summary["notes"]]
    assert segment.with_suffix(".unusable").read_bytes() == damaged


def test_a_lost_first_segment_is_reported_and_nothing_is_touched(run):
    segments(run)[0].write_bytes(b"")
    before = contents(run)
    with pytest.raises(InputError, match="no intact first segment"):
        qpub_jax.resume(run)
    assert contents(run) == before


def test_results_without_a_checkpoint_are_not_replaced(run):
    shutil.rmtree(run / "checkpoint")
    before = contents(run)
    with pytest.raises(InputError, match="no checkpoint"):
        qpub_jax.resume(run)
    assert contents(run) == before


def test_a_newer_format_asks_for_an_upgrade(run, monkeypatch):
    monkeypatch.setattr(checkpoint, "FORMAT_VERSION", 0)
    with pytest.raises(InputError, match="Upgrade"):
        qpub_jax.resume(run)


@pytest.mark.parametrize("key, value", [("model.upper", 50), ("seed", 9), ("sampler.name", "am")])
def test_a_changed_model_is_refused(key, value, run):
    before = contents(run)
    with pytest.raises(InputError, match=f"{key} was"):
        qpub_jax.resume(run, settings={key: value})
    assert contents(run) == before
    (run / "config.yaml").write_text(dump_config(load_config(run / "config.yaml", {key: value})[0]))
    with pytest.raises(InputError, match=f"{key} was"):
        qpub_jax.resume(run)


def test_a_changed_input_is_refused_and_a_vanished_one_is_not_needed(tmp_path):
    result = qpub_jax.run(write_digest(tmp_path / "digest"), tmp_path / "run", settings=SETTINGS)
    table = Path(next(iter(result.summary["input_hashes"])))
    table.write_text(table.read_text().replace("1", "2"))
    with pytest.raises(InputError, match="has changed since"):
        qpub_jax.resume(tmp_path / "run")
    shutil.rmtree(tmp_path / "digest")
    assert qpub_jax.resume(tmp_path / "run").factors.equals(result.factors)


def test_extending_a_finished_run_keeps_its_draws_and_adds_more(run):
    before = draws(run)
    ess = 2 * qpub_jax.report(run).summary["min_ess"]
    result = qpub_jax.resume(run, settings={"stop.ess": ess, "stop.max_draws": None})
    assert result.converged
    assert result.summary["min_ess"] >= ess
    np.testing.assert_array_equal(draws(run)[:, : before.shape[1]], before)
    assert load_config(run / "config.yaml")[0].stop.ess == ess


@pytest.mark.parametrize("name", ["segment-000003", "factors.csv"])
def test_a_full_disk_is_explained_and_loses_nothing(name, finished, digest, tmp_path, monkeypatch):
    (settings, whole), folder, write = finished("dream"), tmp_path / "run", Path.write_bytes

    def until_full(path, content):
        if name not in path.name:
            return write(path, content)
        write(path, content[:100])
        raise OSError(errno.ENOSPC, "")

    with monkeypatch.context() as patch, pytest.raises(StorageError, match=r"No space left.*resume"):
        patch.setattr(checkpoint, "_PENDING_BYTES", 0)
        patch.setattr(Path, "write_bytes", until_full)
        qpub_jax.run(digest, folder, settings=settings)
    assert len(segments(folder)) >= 3
    assert not list(folder.rglob(".partial-*"))
    qpub_jax.resume(folder)
    assert results(folder) == results(whole)


def test_a_simulated_run_with_only_its_config_can_be_resumed_again_and_again(tmp_path):
    (tmp_path / "config.yaml").write_text(dump_config(load_config({"simulate": SIMULATION}, SETTINGS)[0]))
    with pytest.raises(InputError, match="no draws yet"):
        qpub_jax.report(tmp_path)
    assert qpub_jax.resume(tmp_path).factors.equals(qpub_jax.resume(tmp_path).factors)


def test_bad_input_leaves_no_folder_and_spares_one_that_was_there(tmp_path):
    (table := tmp_path / "empty.csv").write_text("nothing\n")
    (empty := tmp_path / "empty").mkdir()
    for out in (tmp_path / "new" / "run", empty):
        with pytest.raises(InputError):
            qpub_jax.run(table, out)
    assert sorted(tmp_path.rglob("*")) == [empty, table]
