"""The score of Lewis, Dryden, Hitchcock and Rose, "Peptide Refinement Using A Stochastic Search".

An ion with lambda = 1 was produced. With t kept peaks, of which s are such ions,

    S1 = sum over the singly charged b and y ions of lambda * min(3, distance to the nearest peak)
    S2 = sum over the other peaks of the distance to the nearest ion
    log L = s log k1 - k1 S1 + (t - s) log k2 - k2 S2

The paper ranks by single draws of lambda, k1 and k2. Here lambda is summed out, k1 is integrated on a grid
and k2 is its conditional mean, so that a sequence always has the same score. The paper's s counts absent ions
too, and its noise density is not divided by the number of ions that it surrounds. Both reward extra residues,
so that a thorough search returns strings of glycine and alanine. Both are mended here.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_softmax, logsumexp

from qpub_jax.spectra.sequencing.ions import Array, running_sum, shifted
from qpub_jax.spectra.sequencing.residues import Sequences
from qpub_jax.spectra.sequencing.scans import MAX_PEAKS, Scan

B_OFFSET, Y_OFFSET = 0.85, 18.85
"""The paper's empirical offsets. The physical ones are 1.007 and 19.018."""
TOLERANCE = 0.5
CLEAVAGE = 0.85
"""The chance that a bond breaks. The paper's runs from 0.67 to 1, by a table that it does not print."""
_WINDOW = 50.0
_K1 = np.geomspace(3, 150, 12, dtype=np.float32)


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
    scale = jnp.where(bond.sum(axis=-1) >= 29, 5, 1)
    apart = jnp.where(
        bond[..., None], jnp.abs(jnp.stack(fragments(sequences.masses))[..., None] - peaks.mz), 1e6
    )
    s2 = jnp.where(jnp.arange(MAX_PEAKS) < peaks.count, apart.min(axis=(0, -2)), 0).sum(axis=-1)
    k2 = (3 * scale + peaks.count) / (100 * scale + s2)
    per_ion = k2 / jnp.maximum(2 * bond.sum(axis=-1), 1)
    noise = peaks.count * jnp.log(per_ion) - k2 * s2

    # By value of k1: how much likelier each ion's nearest peak is as that ion than as noise.
    k1, nearest = _K1[:, None, None], apart.min(axis=-1).clip(max=3)
    b, y = (k1 / per_ion[:, None] * jnp.exp((k2[:, None] - k1) * each) for each in nearest)
    later = np.arange(bond.shape[-1]) > 0
    beta, gamma = np.where(later, 0.8, 0.05), np.where(later, 0.8, 0.1)
    bonds = jnp.log(1 - CLEAVAGE + CLEAVAGE * (1 - beta + beta * b) * (1 - gamma + gamma * y))
    log_prior = log_softmax(scale * (5.5 * np.log(_K1) - 0.1 * _K1)[:, None], axis=0)
    return noise + logsumexp(log_prior + jnp.where(bond, bonds, 0).sum(axis=-1), axis=0)
