"""Spectra made in memory, measured through files as a user's would be."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from qpub_jax.api.quantify import quantify
from qpub_jax.simulate.spectra.mzml import write_mzml
from qpub_jax.spectra.files.spectrum import Spectrum, in_order


def scan(time: float | None, mz: np.ndarray, heights: np.ndarray, centroided: bool = True) -> Spectrum:
    kept = (heights > 0) | (not centroided)
    return Spectrum(f"time={time}", 1, time, *in_order(mz[kept], heights[kept]), centroided)


def measured(
    runs: Mapping[str, Sequence[Spectrum]], peptides: pd.DataFrame, **settings: object
) -> pd.DataFrame:
    with TemporaryDirectory() as folder:
        for name, spectra in runs.items():
            write_mzml(Path(folder, f"{name}.mzML"), spectra)
        return quantify(
            folder, peptides, settings={f"spectra.{key}": value for key, value in settings.items()}
        )
