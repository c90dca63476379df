"""The mass balance of a simulation, in plain numpy."""

import numpy as np

from qpub_jax.digest.positions import position_probability


def imbalance(simulation):
    """The largest relative deviation of any position's total amount from the loaded amount."""
    detected = position_probability(simulation.digest).T @ simulation.amounts
    total = detected + simulation.undetected + simulation.substrate_amounts[:, None]
    return np.abs(total / simulation.settings.loaded - 1).max()


def regression(digest, kinetics=slice(None)):
    """The thesis's design matrix and the substrate lost, with signals scaled by 1e-10."""
    positions = position_probability(digest)
    chosen = digest.kinetics[kinetics]
    gained = np.hstack([np.diff(kinetic.signals) for kinetic in chosen]) * 1e-10
    lost = np.hstack([-np.diff(kinetic.substrate) for kinetic in chosen]) * 1e-10
    design = np.einsum("dt,da->tad", gained, positions).reshape(-1, len(positions))
    return design, lost.repeat(positions.shape[1])


def information(design):
    """The eigenvalues of the curvature as shares of their sum, largest first."""
    eigenvalues = np.linalg.svd(design, compute_uv=False) ** 2
    return eigenvalues / eigenvalues.sum()


def null_directions(design):
    singular = np.linalg.svd(design / np.linalg.norm(design, axis=0), compute_uv=False)
    return design.shape[1] - (singular > 1e-11 * singular[0]).sum()


def least_squares(design, lost):
    scale = np.linalg.norm(design, axis=0)
    return np.linalg.lstsq(design / scale, lost)[0] / scale
