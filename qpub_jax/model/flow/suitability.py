"""Whether products that share a cleavage site change together, as the flow model assumes."""

import numpy as np

from qpub_jax.digest.data import Digest
from qpub_jax.model.flow.pooling import Pooled

_SPREADS = np.geomspace(0.01, 3, 60)


def own_change(digest: Digest, pooled: Pooled) -> float:
    """The sd of the cleavage products' log signals between the conditions, or in time if there is only one,
    that neither their sites, their length nor their noise explain. It is a maximum likelihood estimate."""
    cleaved = [index for index, product in enumerate(digest.products) if not product.spliced]
    first, last = np.array([digest.products[index].origins[0].pieces[0] for index in cleaved]).T
    length = np.log(last - first + 1)
    alike = (
        1.0 * (first[:, None] == first) + (last[:, None] == last) + np.exp(-((length[:, None] - length) ** 2))
    )
    levels, modes = np.linalg.eigh(alike)

    conditions = len({kinetic.condition for kinetic in digest.kinetics})
    contrasts = pooled.design.T[1 : max(conditions, 2)] / len(pooled.design)
    if not len(contrasts):
        return 0.0
    values = contrasts @ pooled.log_signal[:, cleaved]
    squares = np.mean(((values - values.mean(axis=1, keepdims=True)) @ modes) ** 2, axis=0)
    noise = np.median(contrasts**2 @ pooled.variance[:, cleaved])
    variance = _SPREADS[:, None, None] ** 2 * levels.clip(0) + _SPREADS[:, None] ** 2 + noise
    cost = np.sum(np.log(variance) + squares / variance, axis=2)
    return float(_SPREADS[cost.min(axis=0).argmin()])
