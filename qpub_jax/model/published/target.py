"""The posterior under the `gaussian` and `asymmetric` likelihoods."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from qpub_jax.model.batching import for_each
from qpub_jax.model.bounds import SoftBounds
from qpub_jax.model.prior import PriorDensity
from qpub_jax.model.published.steps import Steps

# Work arrays of this size stay in the cache.
_BLOCK_VALUES = 30_000


class Reduced(NamedTuple):
    """The residuals, rotated and taken about the anchor, so that a posterior 1e-13 wide keeps its digits."""

    matrix: Float[Any, "rank free"]
    at_anchor: Float[Any, " rank"]
    rss: Float[Any, ""]


class LinearTarget(NamedTuple):
    """The parameters are the free factors, log sigma and, for `asymmetric`, phi.

    A position is their offset from `anchor` in the coordinates of `bounds`, whitened by `basis`.
    """

    anchor: Float[Any, " parameter"]
    basis: Float[Any, "parameter dim"] | Float[Any, " parameter"]
    bounds: SoftBounds
    prior: PriorDensity
    misfit: Reduced | Steps
    observations: Float[Any, ""]
    free: Any
    """The indices of the products that are not fixed."""
    fixed: Float[Any, " product"]
    normalised: Float[Any, ""] | None
    """`None` for `gaussian`. For `asymmetric`, 1 if the density is normalised and 0 for R QPuB's form."""
    pinned: Float[Any, "parameter direction"] | None
    """Directions too narrow to feel the prior or the bounds. They are normal, and are drawn directly."""

    @property
    def dim(self) -> int:
        return self.basis.shape[-1]

    @property
    def nuisance(self) -> tuple[str, ...]:
        return ("sigma",) if self.normalised is None else ("sigma", "phi")

    @property
    def _on_surface(self) -> bool:
        return self.pinned is not None and self.prior.pooling is not None

    def logdensity(self, position: Float[Array, " dim"]) -> Float[Array, ""]:
        count = len(self.free)
        offset = self._offset(position)
        correction, total = self.bounds.confine(self.anchor + offset)
        offset += correction
        values = jnp.maximum(self.anchor + offset, self.bounds.lower)
        factors, log_sigma = values[:count], values[count]

        if isinstance(self.misfit, Reduced):
            residuals = self.misfit.matrix @ offset[:count] + self.misfit.at_anchor
            rss = self.misfit.rss
        else:
            residuals, rss = (
                self.misfit.residuals(self.fixed.at[self.free].set(factors, unique_indices=True)),
                0,
            )
        if self.normalised is not None:
            phi = values[count + 1]
            residuals = jnp.where(residuals > 0, residuals / phi, residuals)
            total -= self.normalised * self.observations * jnp.log1p(phi)
        squares = (residuals**2).sum() + rss
        # Sigma is uniform, so its logarithm gains one power of it.
        total += (1 - self.observations) * log_sigma - squares * jnp.exp(-2 * log_sigma) / 2
        if self._on_surface:
            total += self.prior.logdensity(jnp.log(factors))
            total += _log_surface(self.basis[:count, :-1] / factors[:, None])
        elif self.prior.uniform is not None:
            logs = jnp.log(factors)
            total += self.prior.logdensity(logs) - logs.sum()
        return total

    def values(self, positions: Float[np.ndarray, "draw dim"], rng: np.random.Generator) -> np.ndarray:
        """Every product's factor, then the `nuisance` parameters."""
        blocks = np.array_split(positions, 1 + len(positions) * len(self.anchor) // _BLOCK_VALUES)
        return np.concatenate([self._values(block, rng) for block in blocks if len(block)])

    def _values(self, positions: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        count, offsets = len(self.free), self._offset(positions)
        if self.pinned is not None:
            offsets += rng.standard_normal((len(positions), self.pinned.shape[1])) @ self.pinned.T
        parameters = self.bounds.inside(self.anchor + offsets)
        factors = np.tile(self.fixed, (len(positions), 1))
        factors[:, self.free] = parameters[:, :count]
        return np.column_stack([factors, np.exp(parameters[:, count]), parameters[:, count + 1 :]])

    def dispersed(self, count: int, rng: np.random.Generator) -> Float[np.ndarray, "count dim"]:
        """Starts twice as wide as the curvature suggests, drawn back where that would breach a hard bound."""
        positions = 2 * rng.standard_normal((count, self.dim))
        allowed = self.bounds.confine(self.anchor)[1] - 10 * len(self.anchor)
        for _ in range(60):
            outside = self.bounds.confine(self.anchor + self._offset(positions))[1] < allowed
            if not outside.any():
                break
            positions[outside] *= 0.7
        return positions

    def _offset(self, position: Any) -> Any:
        return (self.basis @ position.T).T if self.basis.ndim == 2 else position * self.basis


@jax.custom_jvp
def _log_surface(tangents: Float[Array, "free direction"]) -> Float[Array, ""]:
    """The area element of the exact solutions, measured in log factors.

    It is the limit of relative noise going to 0. Without it, a group of n products that scale together would
    be pushed to 0 by the n-th power of its scale.
    """
    root = for_each(lambda _, gram: jnp.linalg.cholesky(gram), None, _gram(tangents)[None])[0]
    return jnp.log(jnp.diagonal(root)).sum()


@_log_surface.defjvp
def _log_surface_jvp(primals: tuple[Array], changes: tuple[Array]) -> tuple[Array, Array]:
    inverse = for_each(lambda _, gram: jnp.linalg.inv(gram), None, _gram(*primals)[None])[0]
    return _log_surface(*primals), jnp.sum(primals[0] @ inverse * changes[0])


def _gram(tangents: Array) -> Array:
    return tangents.T @ tangents * (1 + 1e-12 * jnp.eye(tangents.shape[1]))
