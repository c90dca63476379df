import re
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from jaxtyping import Array, Float
from qpub_kernels.whitening import Frame

from qpub_jax.digest.reference import gains
from qpub_jax.inference.checkpoint import Checkpoint
from qpub_jax.inference.job import Job, open_job
from qpub_jax.model import base, registry
from qpub_jax.runs.run import run_job
from tests.digests import QUIET, two_cuts

ROOT = Path(__file__).parents[2]


def test_the_manuals_model_runs_and_is_stored_with_nothing_but_its_registration(tmp_path, monkeypatch):
    monkeypatch.setitem(registry.MODELS, "prior-only", None)
    known = (NamedTuple, Array, Float, Frame, gains)
    names = vars(base) | {each.__name__: each for each in known} | {"jnp": jnp, "MODELS": registry.MODELS}
    manual = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    read = open_job(two_cuts(0.1), QUIET)
    job = Job(read.config.with_likelihood("prior-only"), read.digest)

    result = run_job(job, tmp_path, False, 0)
    assert result.summary["likelihood"] == "prior-only"
    assert list(np.log(result.factors["median"])) == pytest.approx(job.model.target.centre, abs=0.2)
    assert Checkpoint(tmp_path).exists()


def test_no_layer_above_the_models_imports_one():
    model = re.compile(r"qpub_jax\.model\.\w+\.(model|target) import")
    above = [path for path in (ROOT / "qpub_jax").rglob("*.py") if "model" not in path.parts[-3:-1]]
    assert len(above) > 100
    assert [path.name for path in above if model.search(path.read_text(encoding="utf-8"))] == []
