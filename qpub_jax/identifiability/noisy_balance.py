"""The balance at each cleavage site, sample and time, with the noise of the signals in it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import linalg, sparse

from qpub_jax.digest.positions import segments
from qpub_jax.model.problem import Problem
from qpub_jax.model.trajectories import Trajectories

# Beyond these many entries of all covariances, or equations, neighbouring columns are averaged.
_COVARIANCE_ENTRIES, _EQUATIONS = 2e7, 2e4
_UNKNOWN = 1e3
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class NoisyBalance:
    """Signals are over the starting substrate's, as in `Trajectories`."""

    sites: sparse.csr_array
    """Products by sites: the differences of the coverage along the substrate."""
    residues: Float[np.ndarray, " product"]
    smooth: Float[np.ndarray, "product column"]
    raw: Float[np.ndarray, "product column"]
    variance: Float[np.ndarray, "product column"]
    """Of `raw`, whose errors are independent between columns, as those of `smooth` are not."""
    lost: Float[np.ndarray, " column"]
    lost_variance: Float[np.ndarray, " column"]
    start_error: float
    """The relative error that the starting signals give to the common scale of the factors."""
    own_unit: bool
    """Given factors, and no substrate signal, set the unit."""

    @property
    def signal(self) -> Float[np.ndarray, " product"]:
        return self.smooth.clip(0).mean(axis=1)

    @property
    def measured(self) -> Bool[np.ndarray, " column"]:
        return self.lost_variance < _UNKNOWN

    def unit(self, factors: Float[np.ndarray, " product"]) -> float:
        """The substrate's factor that would close the overall balance."""
        return float(self.residues @ (factors * self.signal) / max(abs(self.lost.mean()), 1e-6)) or 1.0

    def imbalance(self, amounts: Float[np.ndarray, "product column"]) -> Float[np.ndarray, "column site"]:
        found = (self.sites.T @ amounts).T
        found[:, 0] -= self.lost
        return found

    def whiteners(
        self, variance: Float[np.ndarray, "product column"], floor: float
    ) -> Float[np.ndarray, "column site site"]:
        """Inverse Cholesky factors of the imbalances' covariances, given the variance of the amounts.

        `floor` is the imbalance at a site that undetected peptides leave, as a share of the substrate lost.
        """
        count = self.sites.shape[1]
        found = np.empty((len(self.lost), count, count))
        dense = self.sites.toarray() if self.sites.shape[0] * count**2 < 1e7 else None
        for column, own in enumerate(variance.T):
            if dense is None:
                covariance = (self.sites.T @ self.sites.multiply(own[:, None])).toarray()
            else:
                covariance = (dense.T * own) @ dense
            covariance.flat[:: count + 1] *= 1 + _RIDGE
            covariance.flat[:: count + 1] += (floor * self.scale[column]) ** 2
            covariance[0, 0] += self.lost_variance[column]
            found[column] = linalg.lapack.dtrtri(np.linalg.cholesky(covariance), lower=1)[0]
        return found

    @property
    def scale(self) -> Float[np.ndarray, " column"]:
        """The substrate lost, kept away from 0."""
        return np.maximum(np.abs(self.lost), 0.1 * np.abs(self.lost).mean() + 1e-9)


class Fit(NamedTuple):
    """A rough solution, about which the balance is linearised."""

    factors: Float[np.ndarray, " product"]
    floor: float


def noisy_balance(problem: Problem) -> NoisyBalance:
    data, runs = problem.trajectories, segments(problem.digest, problem.settings.positions)
    differences = np.diff(runs.coverage, axis=1, prepend=0)
    own_unit = problem.digest.substrate_source != "signal" and problem.prior.anchored
    lost_variance = np.where(data.measured & (not own_unit), data.lost_variance, np.inf)

    sites = len(runs.lengths)
    most = max(int(min(_COVARIANCE_ENTRIES / sites**2, _EQUATIONS / sites)), 1)
    parts = np.array_split(np.arange(len(data.times)), min(most, len(data.times)))
    mean = np.zeros((len(data.times), len(parts)))
    for index, part in enumerate(parts):
        mean[part, index] = 1 / len(part)
    return NoisyBalance(
        sites=sparse.csr_array(np.where(np.abs(differences) > 1e-12, differences, 0)),
        residues=runs.residues,
        smooth=data.gained @ mean,
        raw=data.raw_gained @ mean,
        variance=_raw_variance(data) @ mean**2,
        lost=data.lost @ mean,
        lost_variance=np.array([min(lost_variance[part].mean() / len(part), _UNKNOWN) for part in parts]),
        start_error=float(np.sum(data.start_error**-2.0) ** -0.5),
        own_unit=own_unit,
    )


def _raw_variance(data: Trajectories) -> Float[np.ndarray, "product column"]:
    """`Trajectories.variance` is the larger where a signal is missing or stands on a background."""
    start = data.start[data.sample]
    repeats = np.array([len(sample.kinetics) for sample in data.samples])[data.sample]
    law = data.noise.variance(np.vstack([start, data.gained * start]))[1:]
    return np.maximum(law / start**2 / repeats, data.variance)
