"""The log-sqrt transform, for logarithms of amounts that linear constraints tie together.

In logarithms such a constraint is a thin curved sheet, and an amount that grows makes it stiffer. These
coordinates follow the logarithm below a knee and the square root above it, which flattens the sheet and still
reaches far into the tail. They are then whitened: densely among the most entangled, one by one elsewhere, and
last along the few wide directions that those two leave.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

from qpub_kernels import whitening
from qpub_kernels.whitening import Frame, Points

# The knee lies this many conditional standard deviations of the amount above zero.
_KNEE = 3.0
# The mean square of the gradient that a wide prior on a logarithm gives by itself.
_PRIOR_PULL = 0.6
# This far below the knee, in half units of the logarithm, the transform is lost in rounding.
_STRAIGHT = -12.0
# How many principal components are stretched, and from how many draws they are found.
_WIDE, _WIDE_DRAWS = 8, 256
# Successive states are alike, but their gradients, which the stiff directions rule, hardly are.
_DRAW_WORTH, _GRADIENT_WORTH = 0.5, 6.0


class Stretch(NamedTuple):
    """Multiplies by `factors` along orthonormal `directions`."""

    directions: Float[Any, "direction dim"]
    factors: Float[Any, " direction"]


def _stretched(stretch: Stretch | None, position: Any, power: int = 1) -> Any:
    if stretch is None:
        return position
    along = stretch.directions @ position if position.ndim == 1 else position @ stretch.directions.T
    return position + (along * (stretch.factors**power - 1)) @ stretch.directions


def _picked(points: Any, distinct: Any) -> Any:
    """Told that no index repeats, a GPU needs no atomic additions for the gradient."""
    if isinstance(points, np.ndarray):
        return points[..., distinct]
    return points.at[..., distinct].get(unique_indices=True)


class LogSqrtFrame(NamedTuple):
    """Fields are NumPy arrays on the host and JAX arrays under `jit`."""

    block: Frame
    """Dense, for the leading coordinates of a position."""
    rest: Frame
    place: Int[Any, " dim"]
    """Where in a position each of the target's coordinates is."""
    knee: Float[Any, " logarithm"]
    """For the target's leading coordinates. The others are only whitened."""
    wide: Stretch | None = None
    """Applied to a position first, where `rest` is not empty."""

    def unwhiten(self, position: Any) -> Any:
        return self.with_jacobian(position)[0]

    def with_jacobian(self, position: Any) -> tuple[Any, Any]:
        """The target's coordinates, and the log Jacobian up to a constant."""
        xp, size, count = position.__array_namespace__(), len(self.block.centre), len(self.knee)
        position = _stretched(self.wide, position)
        parts = self.block.unwhiten(position[..., :size]), self.rest.unwhiten(position[..., size:])
        joined = xp.concat(parts, axis=-1)
        # Sliced after one gather, the transform's gradient would be padded, and XLA would not vectorise it.
        logs, others = _picked(joined, self.place[:count]), _picked(joined, self.place[count:])
        height = xp.maximum((logs - self.knee) / 2, _STRAIGHT)
        root = xp.logaddexp(height, 0.0)
        drop = xp.log(root) - height
        return xp.concat([logs + 2 * drop, others], axis=-1), -(root + drop).sum(axis=-1)

    def whiten(self, points: np.ndarray) -> np.ndarray:
        straight, size = (
            _straighten(points, self.knee)[0][..., np.argsort(self.place)],
            len(self.block.centre),
        )
        parts = self.block.whiten(straight[..., :size]), self.rest.whiten(straight[..., size:])
        return _stretched(self.wide, np.concat(parts, -1), -1)

    def unwhiten_gradient(self, points: Points, gradients: Points) -> Points:
        """The target's own gradient at `points`, from that of its density in this frame."""
        size, gradients = len(self.block.centre), _stretched(self.wide, gradients, -1)
        parts = gradients[:, :size] @ np.linalg.inv(self.block.scale), gradients[:, size:] / self.rest.scale
        _, slope, pull = _straighten(points, self.knee)
        return (np.hstack(parts)[:, self.place] - pull) / slope


def from_affine(frame: Frame, logarithms: int, block: int) -> LogSqrtFrame:
    """`frame` in the shape that `fit` returns, so that nothing compiles again."""
    dense = frame.scale if frame.scale.ndim == 2 else np.diag(frame.scale[:block])
    rest = Frame(frame.centre[block:], frame.scale[block:] if frame.scale.ndim == 1 else np.ones(0))
    far_above, dim = frame.centre[:logarithms] - 4 * _STRAIGHT, len(frame.centre)
    place = np.arange(dim, dtype=np.int32)
    return LogSqrtFrame(Frame(frame.centre[:block], dense), rest, place, far_above, no_stretch(dim, block))


def no_stretch(dim: int, block: int) -> Stretch | None:
    count = min(_WIDE, dim)
    return Stretch(np.zeros((count, dim)), np.ones(count)) if block < dim else None


def fit(points: Points, gradients: Points, logarithms: int, block: int, speed: float = 1) -> LogSqrtFrame:
    """From draws and the target's gradients there. The first `logarithms` coordinates are transformed.

    The others, where they are outside the dense block, move at `speed` times their natural pace.
    """
    knee = _knee(points[:, :logarithms], gradients[:, :logarithms])
    straight, slope, pull = _straighten(points, knee)
    gradients = gradients * slope + pull
    # The marginal variance over the conditional one.
    entanglement = straight.var(axis=0) * np.mean(gradients**2, axis=0)
    order = np.argsort(-entanglement, kind="stable")
    inner, outer, worth = order[:block], order[block:], _DRAW_WORTH * len(points)
    dense = whitening.fit(straight[:, inner], gradients[:, inner], worth, True, _GRADIENT_WORTH)
    rest = whitening.fit(straight[:, outer], gradients[:, outer], worth, False)
    rest = rest._replace(scale=np.where(outer < logarithms, 1, speed) * rest.scale)
    frame = LogSqrtFrame(dense, rest, np.argsort(order).astype(np.int32), knee)
    if not len(outer):
        return frame
    few, parts = slice(None, None, max(len(points) // _WIDE_DRAWS, 1)), ((dense, inner), (rest, outer))
    positions = np.hstack([part.whiten(straight[few, chosen]) for part, chosen in parts])
    forces = np.hstack([part.whiten_gradient(gradients[few, chosen]) for part, chosen in parts])
    return frame._replace(wide=_widest(positions, forces))


def _knee(logs: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    top, pull = logs.max(axis=0), np.mean(gradients**2, axis=0)
    typical = top + np.log(np.mean(np.exp(2 * (logs - top)), axis=0)) / 2
    return typical + np.log(_KNEE) - np.log(np.maximum(pull - _PRIOR_PULL, 1e-3)) / 2


def _widest(positions: Points, gradients: Points) -> Stretch:
    """The leading principal components, each scaled as `whitening.fit` scales a coordinate."""
    directions = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)[2][:_WIDE]
    factors = whitening.fit(positions @ directions.T, gradients @ directions.T, 0, dense=False).scale
    return Stretch(directions, np.maximum(factors, 1))


def _straighten(points: np.ndarray, knee: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coordinates before the transform, its slope, and the gradient of its log Jacobian."""
    straight, slope, pull = np.array(points), np.ones_like(points), np.zeros_like(points)
    logs = np.s_[..., : len(knee)]
    root = np.exp(np.maximum((points[logs] - knee) / 2, _STRAIGHT))
    rising = -np.expm1(-root)
    straight[logs] += 2 * (root + np.log(rising / root))
    slope[logs] = rising / root
    pull[logs] = (1 - rising - rising / root) / 2
    return straight, slope, pull
