"""Coordinates for a hierarchical model that is written non-centred, with a standard normal prior.

The data tie down a few of its many coordinates. Those few are whitened together, by their mean curvature.
They are also partly centred, as far as the data rule them: otherwise their spread could move only if all of
them moved against it. All other coordinates are scaled one by one.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from qpub_kernels.whitening import Frame, Points

# The prior alone gives a curvature of 1, so an estimate far below that is noise, or no normal fits.
_FLATTEST = 0.5
# Up to this ratio of its marginal to its conditional variance, a coordinate counts as a normal of its own.
_INDEPENDENT = 3.0
# How many wide directions are stretched, by what power of their width, and how far at most.
_WIDE, _STRETCH_POWER, _FASTEST = 12, 0.75, 2.5


class Hierarchy(NamedTuple):
    """A coordinate of a group is a deviation over that group's spread."""

    group: Int[Any, " dim"]
    """-1 for a coordinate that belongs to none."""
    spread: Int[Any, " group"]
    """The coordinate that gives each group's log spread."""
    slope: Float[Any, " group"]
    """Of the log spread in that coordinate."""


class CentredFrame(NamedTuple):
    """Fields are NumPy arrays on the host and JAX arrays under `jit`."""

    hierarchy: Hierarchy
    each: Frame
    """Diagonal."""
    stiff: Int[Any, " stiff"]
    """The coordinates that are centred. The leading ones are also whitened together."""
    block: Float[Any, "dense dense"]
    coupling: Float[Any, "group stiff"]
    """How fast each shrinks, in logs, as its spread's coordinate rises from `reference`."""
    reference: Float[Any, " group"]

    def unwhiten(self, position: Any) -> Any:
        return self.with_jacobian(position)[0]

    def with_jacobian(self, position: Any) -> tuple[Any, Any]:
        """The target's coordinates, and the log Jacobian up to a constant."""
        xp, size = position.__array_namespace__(), len(self.block)
        stiff = _pick(position, self.stiff)
        # Given one position, XLA would copy the transpose at every step.
        mixed = self.block @ stiff[:size] if stiff.ndim == 1 else stiff[..., :size] @ self.block.T
        own = Frame(*(_pick(field, self.stiff) for field in self.each))
        stiff = own.unwhiten(xp.concat([mixed, stiff[..., size:]], axis=-1))
        # The spreads lead `stiff`, and belong to no group.
        log_slope = (self.reference - stiff[..., : len(self.reference)]) @ self.coupling
        return _put(self.each.unwhiten(position), self.stiff, stiff * xp.exp(log_slope)), log_slope.sum(
            axis=-1
        )

    def whiten(self, points: np.ndarray) -> np.ndarray:
        position, dense = self.each.whiten(self._centred(points)), self.stiff[: len(self.block)]
        return _put(position, dense, position[..., dense] @ np.linalg.inv(self.block).T)

    def unwhiten_gradient(self, points: Points, gradients: Points) -> Points:
        """The target's own gradient at `points`, from that of its density in this frame."""
        dense = self.stiff[: len(self.block)]
        gradients = gradients / self.each.scale
        gradients[:, dense] = (gradients[:, dense] * self.each.scale[dense]) @ np.linalg.inv(self.block)
        gradients[:, dense] /= self.each.scale[dense]
        gradients[:, self.stiff] /= self._slope(points)
        gradients[:, self.hierarchy.spread] += self._pull(points, gradients)
        return gradients

    def _slope(self, points: np.ndarray) -> np.ndarray:
        return np.exp((self.reference - points[..., self.hierarchy.spread]) @ self.coupling)

    def _centred(self, points: np.ndarray) -> np.ndarray:
        return _put(np.array(points), self.stiff, points[..., self.stiff] / self._slope(points))

    def _pull(self, points: Points, gradients: Points) -> Float[np.ndarray, "point group"]:
        return (points[:, self.stiff] * gradients[:, self.stiff] + 1) @ self.coupling.T


def uncentred(frame: Frame, hierarchy: Hierarchy, dense: int, stiff: int) -> CentredFrame:
    """A diagonal `frame` in the shape that `fit` returns, so that nothing compiles again."""
    chosen, groups = _stiffest(np.zeros(len(frame.centre)), hierarchy, stiff), len(hierarchy.spread)
    return CentredFrame(hierarchy, frame, chosen, np.eye(dense), np.zeros((groups, stiff)), np.zeros(groups))


def fit(old: CentredFrame, points: Points, gradients: Points) -> CentredFrame:
    """From draws and the target's gradients there, which it overwrites.

    The gradients' covariance is the posterior mean of the curvature, and successive gradients are far less
    alike than successive draws.
    """
    hierarchy, curvature = old.hierarchy, gradients.var(axis=0)
    stiff = _stiffest(curvature, hierarchy, len(old.stiff))
    # 1. Centred by a share c, a coordinate of curvature h adds (1 - c)² (h - 1) + 2 c² to its log spread's.
    centred = np.maximum(curvature[stiff] - 1, 0) / (curvature[stiff] + 1)
    member = hierarchy.group[stiff] == np.arange(len(hierarchy.spread))[:, None]
    frame = old._replace(
        stiff=stiff,
        coupling=member * hierarchy.slope[:, None] * centred,
        reference=points[:, hierarchy.spread].mean(axis=0),
    )
    gradients[:, hierarchy.spread] -= frame._pull(points, gradients)
    gradients[:, stiff] *= frame._slope(points)
    points = frame._centred(points)

    # 2. For a normal, this scale is exact, and so is the centre to which the mean gradient points.
    variance, curvature = points.var(axis=0).clip(1e-4), gradients.var(axis=0).clip(1e-2)
    scale = (variance / curvature) ** 0.25
    centre = points.mean(axis=0) + (variance * curvature < _INDEPENDENT) * scale**2 * gradients.mean(axis=0)

    # 3. The stiffest together.
    dense = stiff[: len(old.block)]
    scale[dense] = 1
    block = _block(points[:, dense], gradients[:, dense], len(hierarchy.spread))
    return frame._replace(each=Frame(centre, scale), block=block)


def inverse_root(curvature: Float[np.ndarray, "dense dense"]) -> Float[np.ndarray, "dense dense"]:
    """The symmetric root of the inverse, with no direction flatter than half the prior's curvature."""
    values, vectors = np.linalg.eigh(curvature)
    return (vectors * np.maximum(values, _FLATTEST) ** -0.5) @ vectors.T


def _block(points: Points, gradients: Points, spreads: int) -> Float[np.ndarray, "dense dense"]:
    """A root of the inverse curvature, stretched along the few directions in which the posterior is wider.

    The error of a step is a sum over hundreds of directions, so a few faster ones hardly shorten it.
    """
    curvature = np.cov(gradients.T)
    root = inverse_root(curvature)
    widths, directions = np.linalg.eigh(np.cov(np.linalg.solve(root, points.T)))
    wide = (
        root
        @ directions[:, -_WIDE:]
        * np.sqrt(np.clip(widths[-_WIDE:] ** _STRETCH_POWER, 1, _FASTEST**2) - 1)
    )
    covariance = root @ root + wide @ wide.T
    own = np.arange(spreads)
    covariance[own, own] += np.minimum(_FASTEST**2 / curvature[own, own], points[:, own].var(axis=0))
    return np.linalg.cholesky(covariance)


def _stiffest(curvature: np.ndarray, hierarchy: Hierarchy, count: int) -> np.ndarray:
    order = np.argsort(-curvature, kind="stable")
    return np.r_[hierarchy.spread, order[~np.isin(order, hierarchy.spread)]][:count].astype(np.int32)


def _pick(values: Any, distinct: Any) -> Any:
    if isinstance(values, jax.Array):
        return values.at[..., distinct].get(unique_indices=True, mode="promise_in_bounds")
    return np.take(values, distinct, axis=-1)


def _put(values: Any, distinct: Any, new: Any) -> Any:
    """A NumPy array is changed in place."""
    if isinstance(values, jax.Array):
        return values.at[..., distinct].set(new, unique_indices=True, mode="promise_in_bounds")
    # Row by row it is several times faster, since each row stays in the cache.
    for row, part in zip(np.atleast_2d(values), np.atleast_2d(new), strict=True):
        row[..., distinct] = part
    return values
