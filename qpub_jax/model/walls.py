"""Coordinates without bounds for values with bounds: linear inside, exponential close to a bound."""

from typing import Any, NamedTuple

import numpy as np


class Walls(NamedTuple):
    """The balance is linear in the factors, so a logarithm would bend it into a thin curved sheet.

    These coordinates bend only within `softness` of a bound. Fields are NumPy arrays on the host and JAX
    arrays under `jit`.
    """

    lower: Any
    upper: Any
    softness: Any

    def confine(self, free: Any) -> tuple[Any, Any]:
        """What to add to `free` to bring it within the bounds, and the log Jacobian up to a constant.

        Far from a bound the addition is exactly 0, so offsets of 1e-13 keep all their digits.
        """
        # Stacked, because every exponential in a program takes a tenth of a second to compile.
        beyond = free.__array_namespace__().stack([self.lower - free, free - self.upper])
        below, above = _softplus(beyond / self.softness)
        return self.softness * (below - above), -(below + above).sum(axis=-1)

    def inside(self, free: Any) -> Any:
        return (free + self.confine(free)[0]).clip(self.lower, self.upper)

    def release(self, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of `inside`, and its slope."""
        low, high = (
            -np.expm1(-np.maximum(gap / self.softness, 1e-12))
            for gap in (value - self.lower, self.upper - value)
        )
        return value + self.softness * (np.log(low) - np.log(high)), 1 / low + 1 / high - 1


def _softplus(value: Any) -> Any:
    xp = value.__array_namespace__()
    size = xp.abs(value)
    return (value + size) / 2 + xp.log(1 + xp.exp(-size))
