"""The substrate's signal, to which every conversion factor is relative."""

import warnings

import numpy as np
from jaxtyping import Float

from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.positions import segments
from qpub_jax.errors import InputError


def gains(kinetic: Kinetic) -> Float[np.ndarray, "product time"]:
    """Signals above their background at the start. A background that was not measured counts as none."""
    return kinetic.signals - np.nan_to_num(kinetic.signals[:, :1])


def substrate_signals(digest: Digest) -> list[Float[np.ndarray, " time"]]:
    """Each kinetic's substrate in the unit of the signals, NaN where it is unknown.

    Remaining fractions are given the signal of a substrate that responds like the average product.
    """
    if digest.substrate_source != "remaining":
        return [kinetic.substrate for kinetic in digest.kinetics]
    gained = lost = 0.0
    for kinetic, pool in zip(digest.kinetics, product_pools(digest), strict=True):
        known = np.isfinite(kinetic.substrate)
        gained += pool[known].sum()
        lost += (np.nan_to_num(kinetic.substrate[0], nan=1) - kinetic.substrate[known]).sum()
    if not (lost > 0 and gained > 0):
        raise InputError("substrate.remaining shows no digestion while products form. Check its fractions.")
    return [kinetic.substrate * gained / lost for kinetic in digest.kinetics]


def starting_signals(digest: Digest) -> Float[np.ndarray, " kinetic"]:
    """The substrate's signal at the start, or the best guess where it was not measured."""
    signals = substrate_signals(digest)
    starts = np.array([signal[0] if signal[0] > 0 else np.nan for signal in signals])
    if np.isfinite(starts).any():
        return np.nan_to_num(starts, nan=np.nanmean(starts))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        guess = np.nanmax(np.concatenate(signals))
    if not guess > 0:
        guess = np.concatenate(product_pools(digest)).max()
    if not guess > 0:
        raise InputError("No product's signal rises above its first value. Check the order of the times.")
    return np.full(len(signals), guess)


def product_pools(digest: Digest) -> list[Float[np.ndarray, " time"]]:
    """The substrate signal that each kinetic's products would account for if every factor were 1."""
    residues = segments(digest).residues
    return [residues @ np.nan_to_num(gains(kinetic)) for kinetic in digest.kinetics]
