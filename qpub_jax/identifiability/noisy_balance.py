"""The balance at each cleavage site, sample and time, with the noise of the signals in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy import linalg, sparse

from qpub_jax.digest.positions import segments
from qpub_jax.model.kinetics.denoising import Denoised
from qpub_jax.model.problem import Problem
from qpub_jax.model.propagated.sites import site_matrix

# Beyond these many entries of all covariances, or equations, neighbouring columns are averaged.
_COVARIANCE_ENTRIES, _EQUATIONS = 2e7, 2e4
_UNKNOWN = 1e3
_RIDGE = 1e-9
# Where no short product was detected, some were probably formed: each missing length raises the floor.
_LOWEST_FLOOR, _FLOOR_PER_LENGTH = 0.003, 0.04
_SHORTEST_FORMED, _UNSEEN_LENGTHS = 3, 2


@dataclass(frozen=True, eq=False)
class NoisyBalance:
    """Signals are over the starting substrate's, as in `Denoised`."""

    sites: sparse.csr_array
    """Products by sites: the differences of the coverage along the substrate."""
    residues: Float[np.ndarray, " product"]
    smooth: Float[np.ndarray, "product column"]
    raw: Float[np.ndarray, "product column"]
    variance: Float[np.ndarray, "product column"]
    """Of `raw`, whose errors are independent between columns, as those of `smooth` are not."""
    lost: Float[np.ndarray, " column"]
    lost_variance: Float[np.ndarray, " column"]
    start_variance: Float[np.ndarray, " column"]
    """Of the sample's starting signal, times the number of columns that share it."""
    lowest_floor: float
    own_unit: bool
    """Given factors, and no substrate signal, set the unit."""

    @cached_property
    def _by_site(self) -> sparse.csr_array:
        return self.sites.T.tocsr()

    @cached_property
    def signal(self) -> Float[np.ndarray, " product"]:
        return self.smooth.clip(0).mean(axis=1)

    @property
    def measured(self) -> Bool[np.ndarray, " column"]:
        return self.lost_variance < _UNKNOWN

    def unit(self, factors: Float[np.ndarray, " product"]) -> float:
        """The substrate's factor that would close the overall balance."""
        return float(self.residues @ (factors * self.signal) / max(abs(self.lost.mean()), 1e-6)) or 1.0

    def imbalance(self, amounts: Float[np.ndarray, "product column"]) -> Float[np.ndarray, "column site"]:
        found = (self._by_site @ amounts).T
        found[:, 0] -= self.lost
        return found

    def whiteners(
        self, variance: Float[np.ndarray, "product column"], floor: float, cautious: bool = False
    ) -> Float[np.ndarray, "column site site"]:
        """Inverse Cholesky factors of the imbalances' covariances, given the variance of the amounts.

        `floor` is the imbalance at a site that undetected peptides leave, as a share of the substrate lost.
        `cautious` enlarges the errors that columns share, so that they do not average out over them.
        """
        lost_variance = self.lost_variance + cautious * self.start_variance
        if cautious:
            floor = _LOWEST_FLOOR + (floor - _LOWEST_FLOOR) * len(self.lost) ** 0.5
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
            covariance[0, 0] += lost_variance[column]
            found[column] = linalg.lapack.dtrtri(np.linalg.cholesky(covariance), lower=1)[0]
        return found

    @cached_property
    def scale(self) -> Float[np.ndarray, " column"]:
        """The substrate lost, kept away from 0."""
        return np.maximum(np.abs(self.lost), 0.1 * np.abs(self.lost).mean() + 1e-9)


class Fit(NamedTuple):
    """A rough solution, about which the balance is linearised."""

    factors: Float[np.ndarray, " product"]
    floor: float
    """As `NoisyBalance.whiteners` takes it."""


def noisy_balance(problem: Problem) -> NoisyBalance:
    data, runs = problem.denoised, segments(problem.digest, problem.settings.positions)
    own_unit = problem.prior.own_unit
    shared = (data.start_error**2 * np.bincount(data.sample, minlength=len(data.samples)))[data.sample]
    lost_variance = np.where(data.measured & (not own_unit), data.lost_variance, np.inf)
    shortest = min(len(sequence) for sequence in problem.digest.sequences)
    unseen = np.clip(shortest - _SHORTEST_FORMED, 0, _UNSEEN_LENGTHS) * problem.settings.undetected

    sites = len(runs.lengths)
    most = max(int(min(_COVARIANCE_ENTRIES / sites**2, _EQUATIONS / sites)), 1)
    parts = np.array_split(np.arange(len(data.times)), min(most, len(data.times)))
    mean = np.zeros((len(data.times), len(parts)))
    for index, part in enumerate(parts):
        mean[part, index] = 1 / len(part)
    return NoisyBalance(
        sites=site_matrix(runs.coverage),
        residues=runs.residues,
        smooth=data.gained @ mean,
        raw=data.raw_gained @ mean,
        variance=_raw_variance(data) @ mean**2,
        lost=data.lost @ mean,
        lost_variance=np.array([min(lost_variance[part].mean() / len(part), _UNKNOWN) for part in parts]),
        start_variance=shared @ mean**2,
        lowest_floor=_LOWEST_FLOOR + _FLOOR_PER_LENGTH * float(unseen),
        own_unit=own_unit,
    )


def _raw_variance(data: Denoised) -> Float[np.ndarray, "product column"]:
    """`Denoised.variance` is the larger where a signal is missing or stands on a background."""
    start = data.start[data.sample]
    repeats = np.array([len(sample.kinetics) for sample in data.samples])[data.sample]
    law = data.noise.variance(np.vstack([start, data.gained * start]))[1:]
    return np.maximum(law / start**2 / repeats, data.variance)
