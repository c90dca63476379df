"""Which peptides to titrate, one after another, for the uncertainty that each removes."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float
from scipy import linalg

from qpub_jax.identifiability.spectrum import Spectrum
from qpub_jax.model.uncertainty import Uncertainty

TITRATION_ERROR = 0.05
_LONGEST_PLAN, _SMALLEST_GAIN = 10, 0.01
_CANDIDATES = 200
_CHOSEN_FOR_GAIN = 20
# A peptide far less involved in the null space than the best would leave the rest badly conditioned.
_PIVOT = 0.2
_NEGLIGIBLE = 1e-6
# Below this relative singular value, float64 leaves trace products with few correct digits.
_STABLE = 1e-8
_NEARLY_STABLE = 300

Titrations = list[tuple[int, float]]
"""Positions in `Uncertainty.index`, each with its gain."""


class _Outlook:
    """The uncertainty that remains after the titrations so far: the amount expected to be misassigned."""

    def __init__(self, uncertainty: Uncertainty, error: float) -> None:
        self.covariance, self.noise = uncertainty.covariance, error**2 + 1e-12
        self.variance = uncertainty.sd**2
        self.weights = uncertainty.amounts * np.exp(self.variance / 2)
        self.weights /= self.weights @ uncertainty.sd or 1
        self.learned = np.zeros((len(self.variance), len(self.variance)))
        self.plan: Titrations = []

    def best(self, allowed: Bool[np.ndarray, " assessed"]) -> tuple[int, float]:
        candidates = np.flatnonzero(allowed)
        candidates = candidates[np.argsort(-(self.weights * self.variance**0.5)[candidates], kind="stable")]
        gains = self._gains(self._lessons(candidates[:_CANDIDATES]))
        # Siblings tie up to rounding, which must not decide.
        winner = int(np.argmax(gains >= gains.max() - 1e-6))
        return int(candidates[winner]), float(gains[winner])

    def titrate(self, product: int) -> None:
        lesson = self._lessons(np.array([product]))
        self.learned[len(self.plan)] = lesson[0]
        self.plan.append((product, float(self._gains(lesson)[0])))
        self.variance = (self.variance - lesson[0] ** 2).clip(0)

    def _lessons(self, products: np.ndarray) -> Float[np.ndarray, "candidate assessed"]:
        learned = self.learned[: len(self.plan)]
        rows = self.covariance[products] - learned[:, products].T @ learned
        sd = np.sqrt(self.variance)
        return (rows / np.sqrt(self.variance[products] + self.noise)[:, None]).clip(-sd, sd)

    def _gains(self, lessons: np.ndarray) -> np.ndarray:
        return (np.sqrt(self.variance) - np.sqrt((self.variance - lessons**2).clip(0))) @ self.weights


def plan_for_noise(uncertainty: Uncertainty, titrated: Bool[np.ndarray, " assessed"]) -> Titrations:
    outlook, allowed = _Outlook(uncertainty, TITRATION_ERROR), ~titrated
    while allowed.any() and len(outlook.plan) < _LONGEST_PLAN:
        product, gain = outlook.best(allowed)
        if gain < _SMALLEST_GAIN:
            break
        outlook.titrate(product)
        allowed[product] = False
    return outlook.plan


def plan_full_set(
    uncertainty: Uncertainty, titrated: Bool[np.ndarray, " assessed"], found: Spectrum, error: float
) -> Titrations:
    """The fewest peptides that leave no null space. Beyond the first few, only conditioning decides."""
    outlook = _Outlook(uncertainty, error)
    null = _holding(found.directions[found.rank :].T, np.flatnonzero(titrated))
    remaining = null.shape[1]
    for _ in range(min(remaining, _CHOSEN_FOR_GAIN)):
        involved = np.linalg.norm(null, axis=1)
        product, _ = outlook.best(involved >= _PIVOT * involved.max())
        outlook.titrate(product)
        along = null[product] / involved[product]
        null, remaining = null - np.outer(null @ along, along), remaining - 1
    for product in _pivots(null, remaining):
        outlook.titrate(product)
    if outlook.plan:
        for product in _stabilisers(found, [*np.flatnonzero(titrated), *(each for each, _ in outlook.plan)]):
            outlook.titrate(product)
    return outlook.plan


def _stabilisers(found: Spectrum, known: list[int]) -> Iterator[int]:
    """Where singular values fall without a gap, those above the null space spoil the digits too."""
    stable = max(_STABLE * found.singular[0], found.resolution)
    weak = found.singular < _NEARLY_STABLE * stable
    if weak.sum() <= len(weak) - found.rank:
        return
    basis = found.directions[weak].T
    while (left := linalg.null_space(basis[known], _NEGLIGIBLE)).size:
        _, singular, vectors = linalg.svd(found.singular[weak, None] * left, full_matrices=False)
        loose = vectors[singular <= stable]
        if not len(loose):
            return
        further = _pivots(basis @ (left @ loose.T), len(loose))
        known = [*known, *further]
        yield from further


def _holding(basis: np.ndarray, products: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the directions that do not move `products`."""
    if not basis[products].size:
        return basis
    _, singular, vectors = linalg.svd(basis[products])
    return basis @ vectors[np.sum(singular > _NEGLIGIBLE) :].T


def _pivots(basis: np.ndarray, count: int) -> list[int]:
    return linalg.qr(basis.T, mode="r", pivoting=True)[1][:count].tolist() if count else []
