"""The singular values of the column-scaled design, which do not depend on any signal's scale."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from qpub_jax.model.prior import Prior
from qpub_jax.model.published.regression import NULL_TOLERANCE
from qpub_jax.model.published.steps import Steps

_FITS = 1e-4
_ABOVE_ROUNDING = 10


@dataclass(frozen=True, eq=False)
class Solution:
    """Of a balance that closes to the precision of the numbers in a file."""

    projected: Float[np.ndarray, " free"]
    size: float
    """The norm of the right-hand side."""
    rounding: float
    """The relative size of the design's errors."""
    confirmed: bool
    """Whether there are equations to spare, which noise would have broken."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Of the products that are not fixed."""

    norms: Float[np.ndarray, " free"]
    singular: Float[np.ndarray, " free"]
    """Descending."""
    directions: Float[np.ndarray, "direction free"]
    """Empty where nothing needs them: without a null space or a solution."""
    solution: Solution | None

    @property
    def null(self) -> int:
        return int(np.sum(self.singular <= NULL_TOLERANCE * self.singular[0]))

    @property
    def resolution(self) -> float:
        """Rounding in the files lifts null directions up to here, without adding information."""
        rounding = self.solution.rounding if self.solution else 0
        return max(NULL_TOLERANCE * self.singular[0], _ABOVE_ROUNDING * rounding)

    @property
    def rank(self) -> int:
        return int(np.sum(self.singular > self.resolution))

    @property
    def null_contribution(self) -> Float[np.ndarray, " free"]:
        return np.sum(self.directions[len(self.singular) - self.null :] ** 2, axis=0)


def spectrum(steps: Steps, prior: Prior) -> Spectrum:
    """Unlike `Problem.regression` it keeps the smallest values, and finds vectors only if they are needed."""
    triangle, norms = _triangle(steps, prior)
    matrix, target, count = triangle[:, :-1], triangle[:, -1], len(norms)
    size, equations = np.linalg.norm(target), _distinct_equations(steps)
    if len(matrix) > count and abs(target[-1]) > _FITS * size:
        singular = np.linalg.svdvals(matrix)
        if singular[-1] > NULL_TOLERANCE * singular[0]:
            return Spectrum(norms, singular, np.zeros((0, count)), None)

    left, singular, directions = np.linalg.svd(matrix)
    singular, projected = np.pad(singular, (0, count - len(singular))), left.T @ target
    rank = int(np.sum(singular > NULL_TOLERANCE * singular[0]))
    misfit = np.linalg.norm(projected[rank:])
    if not size or misfit > _FITS * size:
        return Spectrum(norms, singular, directions, None)
    rounding = max(misfit / size * np.sqrt(equations / max(equations - rank, 1)), np.finfo(float).eps)
    solution = Solution(
        np.pad(projected, (0, count))[:count], float(size), float(rounding), equations > rank + 1
    )
    return Spectrum(norms, singular, directions, solution)


def _triangle(steps: Steps, prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """R of the scaled design with its right-hand side as a last column, and the columns' norms."""
    design, target = steps.design()
    target = target - design @ np.nan_to_num(prior.fixed)
    norms = np.sqrt(np.einsum("ij,ij->j", design, design))[prior.free]
    norms[norms == 0] = 1
    scaled = np.empty((len(design), len(norms) + 1), order="F")
    np.divide(design if prior.free.all() else design[:, prior.free], norms, out=scaled[:, :-1])
    scaled[:, -1] = target
    del design
    return np.asarray(np.linalg.qr(scaled, mode="r")), norms


def _distinct_equations(steps: Steps) -> int:
    """Identical replicates repeat equations, and an unknown loss of substrate uses one up."""
    distinct = np.unique(steps.products, axis=0, return_index=True)[1]
    distinct = distinct[steps.products[distinct].any(axis=1)]
    return int(np.count_nonzero(steps.weight[distinct]) - round(steps.averaging[distinct].sum()))
