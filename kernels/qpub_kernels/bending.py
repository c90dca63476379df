"""Coordinates for logarithms of amounts that linear constraints tie together.

In logarithms such a constraint is a thin curved sheet, and an amount that grows makes it stiffer. These
coordinates follow the logarithm below a knee and the square root above it, which flattens the sheet and still
reaches far into the tail. They are then whitened: densely among the most entangled, one by one elsewhere.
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
# This far below the knee, in half units of the logarithm, the bend is lost in rounding.
_STRAIGHT = -12.0


class BentFrame(NamedTuple):
    """Fields are NumPy arrays on the host and JAX arrays under `jit`."""

    block: Frame
    """Dense, for the leading coordinates of a position."""
    rest: Frame
    place: Int[Any, " dim"]
    """Where in a position each of the target's coordinates is."""
    knee: Float[Any, " logarithm"]
    """For the target's leading coordinates. The others are not bent."""

    def unwhiten(self, position: Any) -> Any:
        return self.with_jacobian(position)[0]

    def with_jacobian(self, position: Any) -> tuple[Any, Any]:
        """The target's coordinates, and the log Jacobian up to a constant."""
        xp, size, count = position.__array_namespace__(), len(self.block.centre), len(self.knee)
        parts = self.block.unwhiten(position[..., :size]), self.rest.unwhiten(position[..., size:])
        straight = xp.concat(parts, axis=-1)[..., self.place]
        height = xp.maximum((straight[..., :count] - self.knee) / 2, _STRAIGHT)
        root = xp.logaddexp(height, 0.0)
        drop = xp.log(root) - height
        bent = xp.concat([straight[..., :count] + 2 * drop, straight[..., count:]], axis=-1)
        return bent, -(root + drop).sum(axis=-1)

    def whiten(self, points: np.ndarray) -> np.ndarray:
        straight, size = (
            _straighten(points, self.knee)[0][..., np.argsort(self.place)],
            len(self.block.centre),
        )
        return np.concat(
            [self.block.whiten(straight[..., :size]), self.rest.whiten(straight[..., size:])], -1
        )

    def unwhiten_gradient(self, points: Points, gradients: Points) -> Points:
        """The target's own gradient at `points`, from that of its density in this frame."""
        size = len(self.block.centre)
        parts = gradients[:, :size] @ np.linalg.inv(self.block.scale), gradients[:, size:] / self.rest.scale
        _, slope, pull = _straighten(points, self.knee)
        return (np.hstack(parts)[:, self.place] - pull) / slope


def unbent(frame: Frame, logarithms: int, block: int) -> BentFrame:
    """`frame` in the shape that `fit` returns, so that nothing compiles again."""
    dense = frame.scale if frame.scale.ndim == 2 else np.diag(frame.scale[:block])
    rest = Frame(frame.centre[block:], frame.scale[block:] if frame.scale.ndim == 1 else np.ones(0))
    far_above = frame.centre[:logarithms] - 4 * _STRAIGHT
    return BentFrame(
        Frame(frame.centre[:block], dense), rest, np.arange(len(frame.centre), dtype=np.int32), far_above
    )


def fit(points: Points, gradients: Points, logarithms: int, block: int) -> BentFrame:
    """From draws and the target's gradients there. The first `logarithms` coordinates are bent."""
    logs, pull = points[:, :logarithms], np.mean(gradients[:, :logarithms] ** 2, axis=0)
    top = logs.max(axis=0)
    typical = top + np.log(np.mean(np.exp(2 * (logs - top)), axis=0)) / 2
    knee = typical + np.log(_KNEE) - np.log(np.maximum(pull - _PRIOR_PULL, 1e-3)) / 2

    straight, slope, pull = _straighten(points, knee)
    gradients = gradients * slope + pull
    # The marginal variance over the conditional one.
    entanglement = straight.var(axis=0) * np.mean(gradients**2, axis=0)
    order = np.argsort(-entanglement, kind="stable")
    dense, diagonal = (
        whitening.fit(straight[:, chosen], gradients[:, chosen], len(points), dense)
        for chosen, dense in ((order[:block], True), (order[block:], False))
    )
    return BentFrame(dense, diagonal, np.argsort(order).astype(np.int32), knee)


def _straighten(points: np.ndarray, knee: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coordinates before the bend, the bend's slope, and the gradient of its log Jacobian."""
    straight, slope, pull = np.array(points), np.ones_like(points), np.zeros_like(points)
    logs = np.s_[..., : len(knee)]
    root = np.exp(np.maximum((points[logs] - knee) / 2, _STRAIGHT))
    rising = -np.expm1(-root)
    straight[logs] += 2 * (root + np.log(rising / root))
    slope[logs] = rising / root
    pull[logs] = (1 - rising - rising / root) / 2
    return straight, slope, pull
