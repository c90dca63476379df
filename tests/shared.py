"""Public data, which live beside the checkout (docs/data.md)."""

from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from bench.digests import scores, sparse

SHARED = Path(__file__).resolve().parents[2] / "shared"


def shared(relative):
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: reference data are not part of the repository")
    return path


def shared_tool(name):
    return {"digests": sparse, "score": SimpleNamespace(score=_score_run)}[name]


def _score_run(digest, run):
    return scores.score_factors(digest, pd.read_csv(run / "factors.csv"))
