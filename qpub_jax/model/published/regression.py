"""Least squares by one SVD of the column-scaled design. XᵀX is never formed: it would halve the digits."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

NULL_TOLERANCE = 1e-11
_EXACT = 1e-4


@dataclass(frozen=True, eq=False)
class Regression:
    """‖X v - y‖² = ‖singular · (directions @ (norms · v)) - projected‖² + rss."""

    norms: Float[np.ndarray, " product"]
    singular: Float[np.ndarray, " product"]
    """Descending, and exactly 0 in the null space."""
    directions: Float[np.ndarray, "product product"]
    projected: Float[np.ndarray, " product"]
    rss: float
    size: float
    """‖y‖."""
    equations: int

    @property
    def rank(self) -> int:
        return int(np.count_nonzero(self.singular))

    @property
    def exact(self) -> bool:
        """Whether some factors, bounds aside, fit to the precision of the numbers in a file."""
        return self.rss**0.5 <= _EXACT * self.size

    def reduced(self) -> tuple[Float[np.ndarray, "rank product"], Float[np.ndarray, " rank"]]:
        rank = self.rank
        return self.singular[:rank, None] * self.directions[:rank] * self.norms, self.projected[:rank]


def regress(
    design: Float[np.ndarray, "equation product"], target: Float[np.ndarray, " equation"]
) -> Regression:
    equations, products = design.shape
    norms = np.linalg.norm(design, axis=0)
    norms[norms == 0] = 1
    rows = np.linalg.qr(np.column_stack([design / norms, target]), mode="r")
    triangle = np.pad(rows, ((0, products + 1 - len(rows)), (0, 0)))
    left, singular, directions = np.linalg.svd(triangle[:-1, :-1])
    projected, size = left.T @ triangle[:-1, -1], float(np.linalg.norm(target))

    null = singular <= NULL_TOLERANCE * singular[0]
    rss = float(triangle[-1, -1] ** 2 + np.sum(projected[null] ** 2))
    if rss**0.5 <= _EXACT * size:
        # Rounding in the files lifts null directions to about its own size, without adding information.
        rounding = np.sqrt(rss * equations / max(equations - np.sum(~null), 1)) / size if size else 0
        null |= singular <= 10 * rounding
    singular[null] = projected[null] = 0
    return Regression(norms, singular, directions, projected, rss, size, equations)
