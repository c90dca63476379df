"""The sparse digests of the benchmarks."""

from pathlib import Path
from typing import Any

import pandas as pd

from bench.digests import sparse


def write_digest(folder: Path, seed: int, length: int, products: int, **options: Any) -> pd.DataFrame:
    """Returns the truth."""
    sparse.write(folder, seed, length, products, **options)
    return pd.read_csv(folder / "truth.csv")
