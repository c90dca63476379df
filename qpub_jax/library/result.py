"""What a library's run returns."""

from dataclasses import dataclass, field

import pandas as pd

from qpub_jax.results.result import Result


@dataclass(frozen=True, eq=False)
class LibraryResult(Result):
    """A `Result` with `substrates.csv` and `preferences.csv` too: see docs/libraries.md."""

    substrates: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    preferences: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
