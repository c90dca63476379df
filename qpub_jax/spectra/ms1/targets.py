"""The listed ions as one kind of instrument sees them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from qpub_jax.config.spectra import SpectraSettings
from qpub_jax.spectra.ms1.channels import Channels, make_channels
from qpub_jax.spectra.ms1.elution import make_probes
from qpub_jax.spectra.ms1.ions import Ion, find_collisions


class Targets:
    """What can be worked out once for all runs. Distances in m/z are relative."""

    def __init__(self, ions: Sequence[Ion], settings: SpectraSettings, chromatographic: bool) -> None:
        self.ions = ions if chromatographic else [replace(ion, span=(-np.inf, np.inf)) for ion in ions]
        self.forms = len(ions[0].parts)
        self.merging = 1.2 / (settings.resolution or (30_000 if chromatographic else 10_000))
        self.widest = 1e-6 * (settings.mass_tolerance or (30 if chromatographic else 150))
        self.collisions = find_collisions(self.ions, self.merging)
        self.probes = make_probes(self.ions, self.collisions)
        self._channels: dict[tuple[int, tuple[int, ...], tuple[int, ...]], Channels] = {}

    def tolerance(self, spread: float) -> float:
        """The half-width of a channel, given the sd of the mass errors after calibration."""
        if np.isinf(spread):
            return min(self.widest, max(self.merging / 2, self.widest * 2 / 3))
        return min(self.widest, max(self.merging / 4, 4 * spread))

    def channels(self, ion: int, twins: tuple[int, ...], neighbours: tuple[int, ...]) -> Channels:
        key = (ion, twins, neighbours)
        if key not in self._channels:
            others = ([self.ions[k] for k in each] for each in (twins, neighbours))
            self._channels[key] = make_channels(self.ions[ion], next(others), next(others), self.merging)
        return self._channels[key]
