"""The notebook's cells are run as they are written."""

import json
import tempfile
from pathlib import Path

import jax
import numpy as np
import pytest
from numpyro import handlers

NOTEBOOK = Path(__file__).parents[1] / "examples" / "python-api.ipynb"


def code_cells():
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def test_the_notebook_is_stored_without_outputs():
    assert not any(cell["outputs"] or cell["execution_count"] for cell in code_cells())


def test_the_notebook_runs_and_its_extension_observes_the_ratio(tmp_path, monkeypatch):
    """Compiling NUTS would take a minute, so the last cell is left out and its model is traced."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    *cells, sampling = ("".join(cell["source"]) for cell in code_cells())
    assert "NUTS(extended" in sampling
    names, precision = {}, jax.config.jax_enable_x64

    def traced(key):
        sites = handlers.trace(handlers.seed(names["extended"], key)).get_trace()
        return sites["factor"]["value"], sites["ratio"]["fn"].loc

    try:
        for cell in cells:
            exec(cell, names)
        factor, log_ratio = map(np.asarray, jax.jit(traced)(jax.random.key(0)))
    finally:
        jax.config.update("jax_enable_x64", precision)
    assert "LMNP" in list(names["undetected"]["sequence"][:3])
    assert len(factor) == len(names["result"].factors)
    assert np.exp(log_ratio) == pytest.approx(factor[0] / factor[1])
