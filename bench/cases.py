"""Digests from the outside generator, which lives beside the checkout and is not part of the project."""

import importlib.util
from pathlib import Path
from typing import Any

import pandas as pd

SHARED = Path(__file__).resolve().parents[2] / "shared"


def require(relative: str) -> Path:
    if not (SHARED / relative).exists():
        raise SystemExit(f"This benchmark needs ../shared/{relative}.")
    return SHARED / relative


def write_digest(folder: Path, seed: int, length: int, products: int, **options: Any) -> pd.DataFrame:
    """Returns the truth."""
    spec = importlib.util.spec_from_file_location("digests", require("tools/digests.py"))
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.write(folder, seed, length, products, **options)
    return pd.read_csv(folder / "truth.csv")
