"""How uncertain the factors are expected to be, before any sampling."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A normal approximation of the posterior of the log factors, for the products in `index`."""

    index: Int[np.ndarray, " assessed"]
    factors: Float[np.ndarray, " assessed"]
    amounts: Float[np.ndarray, " assessed"]
    """Means over samples and times."""
    covariance: Float[np.ndarray, "assessed assessed"]
    undecided: Bool[np.ndarray, " assessed"]
    """The data do not halve the prior's variance."""
    informed: int
    """The number of directions about which the data say more than the prior."""

    @property
    def sd(self) -> Float[np.ndarray, " assessed"]:
        return np.sqrt(np.diag(self.covariance).clip(0))
