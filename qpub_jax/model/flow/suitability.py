"""Whether products that share a cleavage site change together, as the flow model assumes."""

import numpy as np

from qpub_jax.digest.data import Digest
from qpub_jax.model.flow.pooling import Pooled, pool
from qpub_jax.model.problem import Problem

_SPREADS = np.geomspace(0.02, 2, 40)
# Between these numbers of cleavage products, it shows whether they have kinetics of their own, and those can
# decide the factors. That takes an sd above this, which parts the sparse simulated digests from the dense.
_OWN_KINETICS_COUNT, _OWN_KINETICS = (15, 100), 0.2


def has_own_kinetics(problem: Problem) -> bool:
    digest, (fewest, most) = problem.digest, _OWN_KINETICS_COUNT
    if not fewest <= sum(not product.spliced for product in digest.products) <= most:
        return False
    return own_change(digest, pool(digest, problem.denoised)) > _OWN_KINETICS


def own_change(digest: Digest, pooled: Pooled) -> float:
    """The sd of the cleavage products' log signals between the conditions, or in time if there is only one,
    that neither their sites, their length nor their noise explain. It is a maximum likelihood estimate."""
    cleaved = [index for index, product in enumerate(digest.products) if not product.spliced]
    first, last = np.array([digest.products[index].origins[0].pieces[0] for index in cleaved]).T
    length = np.log(last - first + 1)
    alike = (
        1.0 * (first[:, None] == first) + (last[:, None] == last) + np.exp(-((length[:, None] - length) ** 2))
    )

    conditions = len({kinetic.condition for kinetic in digest.kinetics})
    contrasts = pooled.design.T[1 : max(conditions, 2)] / len(pooled.design)
    if not len(contrasts):
        return 0.0
    values = contrasts @ pooled.log_signal[:, cleaved]
    values -= np.median(values, axis=1, keepdims=True)
    noise = np.mean(contrasts**2 @ pooled.variance[:, cleaved], axis=0)

    def cost(own: float) -> float:
        sd = np.sqrt(own**2 + noise)
        levels, modes = np.linalg.eigh(alike / sd / sd[:, None])
        variance = 1 + _SPREADS[:, None] ** 2 * levels.clip(0)
        squares = np.mean((values / sd @ modes) ** 2, axis=0)
        return np.sum(np.log(variance) + squares / variance, axis=1).min() + 2 * np.log(sd).sum()

    return float(min(_SPREADS, key=cost))
