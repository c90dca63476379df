"""The shape of the peaks in a stretch of profile, fitted with a free height for each.

The family is a generalised normal with a width for each side. It holds both of Zhu's shapes: the
normal at power 2 and the asymmetric Laplace at power 1.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from jaxtyping import Array, Float
from scipy.optimize import least_squares, nnls

_BLOCK = 4096
_REACH = 8.0
"""Beyond this many widths a peak adds nothing."""
_USUAL = np.array([0.0, 0.0, 0.0, np.log(1.8)])
_SDS = np.array([np.nan, 0.25, 0.25, 0.25])


def _density(offset: Float[Array, ""], shape: Float[Array, " 4"]) -> Float[Array, ""]:
    """`shape` is the shift, log width, log skew and log power. The area is 1."""
    shift, log_width, skew, log_power = shape
    power, distance = jnp.exp(log_power), offset - shift
    scale = 0.5 * jnp.exp(log_width) / jnp.log(2) ** (1 / power)
    reduced = jnp.sqrt(distance**2 + 1e-6) / (scale * jnp.exp(skew * jnp.sign(distance)))
    return jnp.exp(-(reduced**power) - gammaln(1 + 1 / power)) / (2 * scale * jnp.cosh(skew))


_evaluate = jax.jit(jax.vmap(jax.value_and_grad(_density, argnums=1), (0, None)))


def peaks_at(
    offsets: Float[np.ndarray, "point peak"], shape: Float[np.ndarray, " 4"]
) -> tuple[Float[np.ndarray, "point peak"], Float[np.ndarray, "point peak 4"]]:
    """Unit peaks and their derivatives by the shape. Offsets are in the spectrum's usual peak widths."""
    near = np.abs(offsets - shape[0]) < _REACH * np.exp(shape[1])
    count = int(near.sum())
    # Blocks of one size need one compilation.
    blocks = np.pad(offsets[near], (0, _BLOCK - count % _BLOCK)).astype(np.float32).reshape(-1, _BLOCK)
    results = [_evaluate(block, shape.astype(np.float32)) for block in blocks]
    values, slopes = np.zeros(offsets.shape), np.zeros((*offsets.shape, 4))
    values[near], slopes[near] = (np.concatenate(each)[:count] for each in zip(*results, strict=True))
    return values, slopes


@dataclass(frozen=True, eq=False)
class ShapeFit:
    shape: Float[np.ndarray, " 4"]
    sds: Float[np.ndarray, " 4"]
    """Of the priors."""
    heights: Float[np.ndarray, " peak"]
    gap: float
    """The distance of the movable peaks from their given places."""
    cost: float
    """Minus twice the log posterior, with the noise's scale at its best value."""


def fit_shape(
    offsets: Float[np.ndarray, "point peak"],
    intensity: Float[np.ndarray, " point"],
    sd: Float[np.ndarray, " point"],
    shift_sd: float,
    start: Float[np.ndarray, " 5"],
    movable: int = 0,
) -> ShapeFit:
    """Variable projection: heights and baseline are solved for at each trial of the shape.

    The last `movable` peaks belong to an unlisted ion, whose gap is fitted too. `start` holds the
    shape, as departures from the usual one, and that gap.
    """
    sds, moves = np.r_[shift_sd, _SDS[1:], 1e3], np.arange(offsets.shape[1]) >= offsets.shape[1] - movable
    last: dict[bytes, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def project(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if x.tobytes() not in last:
            values, slopes = peaks_at(offsets - x[4] * moves, _USUAL + x[:4])
            design = np.column_stack([values, np.ones(len(sd)), -np.ones(len(sd))]) / sd[:, None]
            gram = design.T @ design
            root = np.linalg.cholesky(gram + 1e-9 * gram.max() * np.eye(len(gram)))
            heights = nnls(
                root.T, np.linalg.solve(root, design.T @ (intensity / sd)), maxiter=100 * len(gram)
            )[0]
            change = (
                np.column_stack([heights[:-2] @ slopes, slopes[..., 0] @ (heights[:-2] * moves)])
                / sd[:, None]
            )
            active = design[:, heights > 0]
            change -= active @ np.linalg.lstsq(active, change, rcond=1e-6)[0]
            residuals = np.r_[design @ heights - intensity / sd, x / sds]
            last.clear()
            last[x.tobytes()] = residuals, np.vstack([change, np.diag(1 / sds)]), heights[:-2]
        return last[x.tobytes()]

    reach = np.r_[4 * shift_sd, 1.2, 1, 0.7, 1e3]
    x = least_squares(
        lambda x: project(x)[0], start.clip(-0.99 * reach, 0.99 * reach), lambda x: project(x)[1],
        bounds=(-reach, reach), ftol=1e-3, xtol=1e-4, max_nfev=25,
    ).x  # fmt: skip
    residuals, _, heights = project(x)
    cost = len(sd) * np.log((residuals[: len(sd)] ** 2).sum() + 1e-100) + ((x / sds) ** 2).sum()
    return ShapeFit(_USUAL + x[:4], sds[:4], heights, float(x[4]), float(cost))
