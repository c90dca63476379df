"""A titration that saturates: signal = slope · amount / (1 + bend · amount)."""

from dataclasses import replace

import numpy as np

from qpub_jax.digest.data import Digest, Kinetic, Titration
from qpub_jax.digest.titration import fit_titration

# The bends that are tried, times the largest amount. At the last, the top signal is a fifth of the line's.
_BENDS = np.linspace(0, 4, 801)


def straightened(digest: Digest, loaded: float | None) -> Digest:
    """With the substrate's signals, and its titration's, as they would be without saturation."""
    titration = digest.titration
    if titration is None or digest.substrate_source != "signal" or not fit_titration(titration).bends:
        return digest
    slope, bend = _fit_curve(titration)
    if not bend:
        return digest
    largest = titration.amounts.max()

    def corrected(kinetic: Kinetic) -> Kinetic:
        if not (kinetic.substrate > 0).any():
            return kinetic
        start = kinetic.substrate[0] if kinetic.substrate[0] > 0 else np.nanmax(kinetic.substrate)
        # The share of the highest possible signal at the start. `loaded` outranks the titration's own scale.
        amount = loaded or largest
        saturation = bend * amount / (1 + bend * amount)
        if loaded is None:
            saturation = min(bend * start / slope, saturation)
        gain = 1 / (1 - saturation * np.minimum(kinetic.substrate / start, 1))
        errors = None if kinetic.substrate_errors is None else gain * kinetic.substrate_errors
        return replace(kinetic, substrate=gain * kinetic.substrate, substrate_errors=errors)

    straight = replace(titration, signals=titration.signals * (1 + bend * titration.amounts[:, None]))
    return replace(digest, kinetics=tuple(map(corrected, digest.kinetics)), titration=straight)


def _fit_curve(titration: Titration) -> tuple[float, float]:
    """By least squares on the logarithms, above the blank."""
    amounts = np.broadcast_to(titration.amounts[:, None], titration.signals.shape)
    blanks = titration.signals[(amounts == 0) & np.isfinite(titration.signals)]
    signals = titration.signals - (blanks.mean() if blanks.size else 0)
    usable = (amounts > 0) & (signals > 0)
    bends = _BENDS / amounts.max()
    log_slopes = np.log(signals[usable] / amounts[usable]) + np.log1p(bends[:, None] * amounts[usable])
    best = np.argmin(log_slopes.var(axis=1))
    return float(np.exp(log_slopes[best].mean())), float(bends[best])
