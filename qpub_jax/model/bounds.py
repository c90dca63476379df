"""Coordinates without bounds for values with bounds: linear inside, exponential close to a bound."""

from typing import Any, NamedTuple

import numpy as np

# In softnesses. Further from a bound, float64 cannot tell the map from a straight line.
_REACH = 40.0


class SoftBounds(NamedTuple):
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
        below, above = (
            _softplus(beyond / self.softness) for beyond in (self.lower - free, free - self.upper)
        )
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
    return xp.maximum(xp.log(1 + xp.exp(value.clip(-_REACH, _REACH))), value)
