"""Affine coordinates in which a target is close to a standard normal. They are estimated on the host."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

Points = Float[np.ndarray, "point dim"]


class Frame(NamedTuple):
    centre: Any
    scale: Any
    """A square matrix, or its diagonal. Fields are NumPy arrays on the host and JAX arrays under `jit`."""

    def unwhiten(self, position: Any) -> Any:
        if self.scale.ndim == 1:
            return self.centre + position * self.scale
        # Given one position, XLA would copy the transpose at every step.
        return self.centre + (self.scale @ position if position.ndim == 1 else position @ self.scale.T)

    def with_jacobian(self, position: Any) -> tuple[Any, float]:
        """As for a `LogSqrtFrame`. The log Jacobian is constant."""
        return self.unwhiten(position), 0.0

    def whiten(self, points: np.ndarray) -> np.ndarray:
        offset = points - self.centre
        return offset @ np.linalg.inv(self.scale).T if self.scale.ndim == 2 else offset / self.scale

    def whiten_gradient(self, gradient: np.ndarray) -> np.ndarray:
        return gradient @ self.scale if self.scale.ndim == 2 else gradient * self.scale

    def then(self, inner: "Frame") -> "Frame":
        """The frame whose coordinates are `inner`'s, where `inner` was fitted in this one's."""
        scale = self.scale @ inner.scale if self.scale.ndim == 2 else self.scale * inner.scale
        return Frame(self.unwhiten(inner.centre), scale)


def fit(
    draws: Points, gradients: Points | None, effective: float, dense: bool, gradient_worth: float = 1
) -> Frame:
    """Correlations shrink to zero where `effective` independent draws are too few to estimate them.

    With gradients, the covariance is the geometric mean of the draws' and the inverse of the gradients'.
    It minimises the Fisher divergence from a standard normal, and needs far fewer draws. A gradient counts
    for `gradient_worth` draws.
    """
    centre, dim = draws.mean(axis=0), draws.shape[1]
    spread = np.maximum(draws.std(axis=0), 1e-2)
    scale = spread
    if gradients is not None:
        scale = np.sqrt(spread / np.clip(np.sqrt(np.mean(gradients**2, axis=0)), 1e-2, 1e4))
    if not dense:
        return Frame(centre, scale)

    def second_moment(points: np.ndarray, effective: float) -> np.ndarray:
        moment = points.T @ points / len(points)
        weight = dim / (dim + effective)
        return (1 - weight) * moment + np.diag(weight * np.diag(moment) + 1e-4)

    covariance = second_moment((draws - centre) / scale, effective)
    if gradients is not None:
        root = _power(second_moment(gradients * scale, gradient_worth * effective), 0.5)
        inverse = np.linalg.inv(root)
        covariance = inverse @ _power(root @ covariance @ root, 0.5) @ inverse
    return Frame(centre, scale[:, None] * _power(covariance, 0.5))


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 1e-14 * values[-1]) ** exponent) @ vectors.T
