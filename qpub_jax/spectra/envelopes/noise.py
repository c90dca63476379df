"""How an instrument's envelopes depart from theory."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Noise:
    """The defaults are the centres of the priors. `learning.learn_noise` fits every value to a run."""

    floor: float = 0.3
    """The sd of additive noise in one scan, in detection limits."""
    scale: float = 0.04
    """The relative sd of a peak of height `reference` in one scan."""
    exponent: float = 0.6
    """The sd grows as the height to this power (Zhu 2010, chapter 6)."""
    reference: float = 1.0
    peak: float = 0.015
    """The relative sd of each isotope peak that no number of scans averages away."""
    faint: float = 0.03
    """Peaks below about this share of the tallest may be off by half."""
    tilt: float = 0.007
    """The sd, between peptides, of the log ratio of each isotope peak to the one before."""
    enrichment: float = 0.0
    """The mean of that log ratio's departure from theory: the share of 13C depends on the source."""
    enrichment_error: float = 0.02
    """How well that mean is known."""
    attenuation: float = 0.0
    """Well below `knee`, a peak is recorded as its true height to the power 1 + attenuation."""
    attenuation_spread: float = 0.08
    """The sd of `attenuation` between peptides."""
    knee: float = 100.0
    """In detection limits. Ion traps with Fourier transform record small packets of ions too low."""
    sharpness: float = 2.0
    """Above the knee, the loss falls as the height to minus this power."""

    def variance(self, height: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Of one scan's peak."""
        growing = self.scale * self.reference * (height / self.reference) ** self.exponent
        return (self.floor * limit) ** 2 + growing**2

    def peak_sds(self, shares: np.ndarray) -> np.ndarray:
        """Relative, for envelopes along the last axis. The faintest peaks are barely trusted."""
        distance = np.abs(np.arange(shares.shape[-1]) - shares.argmax(axis=-1)[..., None])
        faint = 0.5 / (1 + (shares / (self.faint * shares.max(axis=-1, keepdims=True) + 1e-12)) ** 2)
        return np.hypot(self.peak * np.maximum(distance, 1), faint * (distance > 1))

    def weakness(self, height: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """The log of the recorded over the true height, for an attenuation of 1."""
        return (
            -np.log1p((self.knee * limit / np.maximum(height, 0.1 * limit)) ** self.sharpness)
            / self.sharpness
        )
