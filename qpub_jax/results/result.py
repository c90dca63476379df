"""What a run returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """The contents of `factors.csv`, `amounts.csv` and `summary.json`: see docs/outputs.md."""

    factors: pd.DataFrame = field(repr=False)
    amounts: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)
    folder: Path | None
    """Where the files are, if any were written."""

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])
