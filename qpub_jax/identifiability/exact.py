"""How uncertain the log factors are without noise: only the prior limits the null space."""

import numpy as np
from jaxtyping import Float
from scipy import linalg

from qpub_jax.identifiability.noisy_balance import Fit
from qpub_jax.identifiability.rough_fit import Belief
from qpub_jax.identifiability.spectrum import Solution, Spectrum
from qpub_jax.model.uncertainty import Uncertainty

_NEGLIGIBLE = 1e-6
_BLURRED = 0.1
_FARTHEST = 2
_MOST_STEPS, _WORK = 40, 5e9


def exact_uncertainty(
    found: Spectrum, solution: Solution, signal: np.ndarray, prior: Belief, fit: Fit, free: np.ndarray
) -> Uncertainty:
    index, rank = np.flatnonzero(free), found.rank
    inverse, null = found.directions[:rank] / found.singular[:rank, None], found.directions[rank:].T
    sd, given = prior.sd[index], prior.given[index]
    common = prior.common[index] / sd
    # Rounding reaches a product most where it depends on the weakest directions.
    leak = solution.rounding * np.linalg.norm(inverse, axis=0)
    moves = np.linalg.norm(null, axis=1) > np.minimum(100 * leak, _NEGLIGIBLE + leak)
    blur, start = leak * solution.size, fit.factors[index] * found.norms

    scaled = solution.projected[:rank] @ inverse
    scaled = np.where(moves | (scaled > blur), scaled, start)
    basis = np.zeros((len(index), 0))
    if moves.any():
        centre = np.exp(prior.centre[index]) * found.norms
        scaled[moves] = _likeliest(*(each[moves] for each in (scaled, null, start, centre, sd, common)))
        basis = linalg.qr(null * (moves / (scaled * sd))[:, None], mode="economic")[0] * moves[:, None]
    along = common @ basis
    shift = basis @ along / np.sqrt(1 + max(common @ common - along @ along, 0))
    root, blur = sd[:, None] * np.column_stack([basis, shift]), np.minimum(blur / scaled, sd)
    covariance = root @ root.T
    covariance.flat[:: len(index) + 1] += blur**2

    if basis[given].size:
        basis = basis @ linalg.null_space(basis[given], _NEGLIGIBLE)
    undecided = (np.linalg.norm(basis, axis=1) > _NEGLIGIBLE) | (blur > _BLURRED)
    factors = scaled / found.norms
    return Uncertainty(index, factors, factors * signal[index], covariance, undecided, rank)


def _likeliest(
    solution: np.ndarray,
    null: np.ndarray,
    start: np.ndarray,
    centre: np.ndarray,
    sd: np.ndarray,
    common: np.ndarray,
) -> Float[np.ndarray, " moving"]:
    """Gauss-Newton steps towards the positive `solution + null @ z` that the prior favours."""
    point, shift = start, 0.0
    shift_prior = np.r_[np.zeros(null.shape[1]), 1]
    for _ in range(int(np.clip(_WORK / (null.size * null.shape[1]), 1, _MOST_STEPS))):
        offset = (np.log(point / centre) / sd - shift * common).clip(-_FARTHEST, _FARTHEST)
        design = np.vstack([np.column_stack([null / (point * sd)[:, None], -common]), shift_prior])
        target = np.r_[(1 - solution / point) / sd - offset, -shift]
        step = linalg.lstsq(design, target, lapack_driver="gelsy")[0]
        ratio, shift = (solution + null @ step[:-1]) / point, shift + step[-1] / 2
        point = point * ((1 + ratio) / 2).clip(0.4, 10)
        if np.abs(ratio - 1).max() < 0.01:
            break
    return point
