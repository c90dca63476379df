"""A digest large enough for rounded forces, a diagonal rest and a stretch."""

import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest

import qpub_jax
from qpub_jax.inference.checkpoint import format_1
from qpub_jax.inference.checkpoint import segments as checkpoint
from tests.runs.small import results, segments

CONFIG = {
    "simulate": {"products": 450, "length": 56},
    "sampler": {"chains": 2, "hmc": {"max_steps": 6}},
    "stop": {"max_draws": 64},
    "output": {"report": False},
}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checkpoint, "_PENDING_BYTES", 0)
        qpub_jax.run(CONFIG, folder)
    return folder


def test_a_run_resumed_in_its_warm_up_gives_the_same_draws(finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    assert len(segments(folder)) > 4
    for segment in segments(folder)[3:]:
        segment.unlink()
    qpub_jax.resume(folder)
    assert results(folder) == results(finished)


def test_the_rounded_forces_are_close_to_the_exact_gradient(finished):
    saved = checkpoint.Checkpoint(finished).load()
    frame, state = saved.progress.population[:2]
    assert saved.plan.rounded_forces

    @jax.jit
    def exact(target, frame, position):
        point, log_jacobian = frame.with_jacobian(position)
        return target.logdensity(point) + log_jacobian

    with jax.enable_x64(True):
        for position, logdensity, force in zip(*(field[:, 0] for field in state[:3]), strict=True):
            value, gradient = jax.value_and_grad(exact, 2)(saved.job.model.target, frame, position)
            assert logdensity == pytest.approx(float(value), abs=1e-7)
            assert 1e-7 < np.linalg.norm(force - gradient) < 0.1


def test_a_state_stored_without_momentum_or_stretch_takes_the_shape_of_one_with_them(finished):
    progress = checkpoint.Checkpoint(finished).load().progress
    whole = progress.population
    bare = whole._replace(
        frame=type(whole.frame)(*whole.frame[:4]), state=type(whole.state)(*whole.state[:6])
    )
    completed = format_1._completed(replace(progress, population=bare)).population
    assert jax.tree.map(np.shape, completed) == jax.tree.map(np.shape, whole)
    position = whole.state.position
    np.testing.assert_allclose(completed.frame.unwhiten(position), bare.frame.unwhiten(position))
