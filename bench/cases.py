"""The inputs of the benchmarks: simulated digests, and public data (docs/data.md)."""

from pathlib import Path
from typing import Any

import pandas as pd

from bench.digests import sparse

SHARED = Path(__file__).resolve().parents[2] / "shared"


def require(relative: str) -> Path:
    if not (SHARED / relative).exists():
        raise SystemExit(f"This benchmark needs ../shared/{relative}: see docs/data.md.")
    return SHARED / relative


def write_digest(folder: Path, seed: int, length: int, products: int, **options: Any) -> pd.DataFrame:
    """Returns the truth."""
    sparse.write(folder, seed, length, products, **options)
    return pd.read_csv(folder / "truth.csv")
