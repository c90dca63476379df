"""From the substrate's signal to amounts."""

from dataclasses import dataclass

import numpy as np

from qpub_jax.config.reading import SubstrateSettings
from qpub_jax.digest.data import Digest
from qpub_jax.digest.titration import TitrationFit, fit_titration
from qpub_jax.errors import InputError

RELATIVE = "relative"


@dataclass(frozen=True)
class Calibration:
    unit: str
    line: TitrationFit | None
    loaded: float | None
    standard_slope: float | None = None
    """Where only the products' standards give amounts, the signal per amount at a factor of 1."""

    @property
    def absolute(self) -> bool:
        return self.line is not None or self.loaded is not None or self.standard_slope is not None

    def slope(self, start: float) -> float:
        """Signal per amount: the titration's line, rescaled so that `loaded` gives the signal `start`."""
        if self.loaded is not None:
            return start / (self.loaded + (self.line.intercept / self.line.slope if self.line else 0))
        return self.line.slope if self.line else self.standard_slope or start

    @property
    def error(self) -> float:
        """The relative standard error that the titration adds to every amount."""
        if self.line is None:
            return 0.0
        error = (
            self.line.relative_error(self.loaded) if self.loaded else self.line.slope_error / self.line.slope
        )
        return float(np.nan_to_num(error))


def calibrate(
    digest: Digest, settings: SubstrateSettings, knows_unit: bool, standard_slope: float | None = None
) -> Calibration:
    """`knows_unit` is the model's: see `Model.knows_unit`."""
    units = (each.unit for each in (digest.titration, *digest.product_titrations.values()) if each)
    named = settings.unit or next(filter(None, units), None)
    if standard_slope is not None:
        return Calibration(named or "as spiked", None, None, standard_slope)
    titration = digest.titration if digest.substrate_source == "signal" else None
    if not knows_unit or not (titration or settings.loaded):
        return Calibration(RELATIVE, None, None)
    found = Calibration(
        named or "as loaded", fit_titration(titration) if titration else None, settings.loaded
    )
    if not found.slope(1.0) > 0:
        raise InputError(
            f"The titration's line gives no signal at substrate.loaded ({settings.loaded:g}). Check that "
            "both have one unit."
        )
    return found
