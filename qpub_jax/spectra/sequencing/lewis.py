"""The score of Lewis, Dryden, Hitchcock and Rose, "Peptide Refinement Using A Stochastic Search".

With s = 2 (n - 1) singly charged ions and t kept peaks,

    S1 = sum over ions of lambda * min(3, distance to the nearest peak)
    S2 = sum over the peaks that are no ion's nearest of the distance to the nearest ion
    log L = s log k1 - k1 S1 + (t - s) log k2 - k2 S2

The paper ranks by single draws of lambda, k1 and k2. Here each lambda is its prior mean, and k1 and k2 are
integrated over their gamma priors, so that a sequence always has the same score.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln

from qpub_jax.spectra.sequencing.ions import Array, running_sum, shifted
from qpub_jax.spectra.sequencing.residues import Sequences
from qpub_jax.spectra.sequencing.scans import MAX_PEAKS, Scan

B_OFFSET, Y_OFFSET = 0.85, 18.85
"""The paper's empirical offsets. The physical ones are 1.007 and 19.018."""
TOLERANCE = 0.5
_CLEAVAGE = 0.85
"""The chance that a bond breaks. The paper's runs from 0.67 to 1, by a table that it does not print."""
_WINDOW = 50.0


class KeptPeaks(NamedTuple):
    mz: Array
    """Padded with a huge value."""
    count: Array


def kept_peaks(scan: Scan) -> KeptPeaks:
    """Those at or above the mean of the global and the moving 75th percentile of intensity."""
    local = [np.percentile(scan.intensity[np.abs(scan.mz - mz) < _WINDOW], 75) for mz in scan.mz]
    mz = scan.mz[scan.intensity >= (np.array(local) + np.percentile(scan.intensity, 75)) / 2]
    return KeptPeaks(
        np.pad(mz, (0, MAX_PEAKS - len(mz)), constant_values=1e5).astype(np.float32), np.int32(len(mz))
    )


def fragments(masses: Array) -> tuple[Array, Array]:
    """The b and the y ion of each bond."""
    prefix = running_sum(masses)
    return prefix + B_OFFSET, prefix[..., -1:] - prefix + Y_OFFSET


def score(_: None, peaks: KeptPeaks, sequences: Sequences) -> Array:
    bond = shifted(sequences.kinds, 1) > 0
    exists = jnp.concatenate([bond, bond], axis=-1)
    later = np.arange(bond.shape[-1]) > 0
    produced = _CLEAVAGE * jnp.asarray(
        np.r_[np.where(later, 0.8, 0.05), np.where(later, 0.8, 0.1)], jnp.float32
    )
    ions = jnp.concatenate(fragments(sequences.masses), axis=-1)
    apart = jnp.where(exists[..., None], jnp.abs(ions[..., None] - peaks.mz), 1e6)
    nearest = apart.min(axis=-1, keepdims=True)
    s1 = (exists * produced * jnp.minimum(nearest[..., 0], 3)).sum(axis=-1)
    noise = ~((apart == nearest) & exists[..., None]).any(axis=-2) & (jnp.arange(MAX_PEAKS) < peaks.count)
    s2 = jnp.where(noise, apart.min(axis=-2), 0).sum(axis=-1)
    s = exists.sum(axis=-1)
    scale = jnp.where(s >= 58, 5, 1)

    def integrated(shape: Array, rate: Array, count: Array, total: Array) -> Array:
        return (
            gammaln(shape + count)
            - gammaln(shape)
            + shape * jnp.log(rate)
            - (shape + count) * jnp.log(rate + total)
        )

    return integrated(5.5 * scale, 0.1 * scale, s, s1) + integrated(
        3.0 * scale, 100.0 * scale, jnp.maximum(peaks.count - s, 0), s2
    )
