"""An endoprotease's mechanism: each reaction cuts one bond, and both pieces can be cut again."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from bench.digests.tables import LOADED


def cut(
    rng: np.random.Generator, length: int, conditions: int, samples: int, times: np.ndarray, trim: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """A `proteasome.Mechanism`. Bonds within four residues of an end are cut more slowly.

    `trim` is the typical rate at which an aminopeptidase takes the first residue off a product:
    `proteasome.write(..., mechanism=partial(cut, trim=0.15))`.
    """
    spans = np.column_stack(np.triu_indices(length + 1, 1))
    species = spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")]
    start, end = species.T
    index = np.zeros((length + 1,) * 2, int)
    index[start, end] = np.arange(len(species))

    # One reaction for every bond of every species.
    bonds = np.arange(length + 1)
    parent, site = np.nonzero((start[:, None] < bonds) & (bonds < end[:, None]))
    left, right = site - start[parent], end[parent] - site
    changed = np.r_[parent, index[start[parent], site], index[site, end[parent]]], np.tile(parent, 3)
    preference = rng.normal(0, 1.7, length + 1)
    affinity = np.minimum(np.minimum(left, right) / 4, 1) ** 2 * rng.lognormal(0, 0.7, len(site))
    affinity *= rng.lognormal(0, 0.5, len(species))[parent]
    trimming = trim * rng.lognormal(0, 1, length + 1)[site] * (left == 1) * (parent > 0) * (right >= 4)

    amounts, loaded = [], LOADED * (np.arange(len(species)) == 0)
    for _ in range(conditions):
        rate = affinity * np.exp(preference + rng.normal(0, 0.5, length + 1))[site]
        rate *= rng.uniform(0.25, 0.6) / rate[parent == 0].sum()
        rate = np.where(parent > 0, rate * length / 15, rate) + trimming
        rates = sparse.csc_array((np.r_[-rate, rate, rate], changed), (len(species),) * 2)
        for pace in rng.lognormal(0, 0.15, samples):
            course = [loaded]
            for step in np.diff(times):
                course.append(expm_multiply(rates * step * pace, course[-1]))
            amounts.append(np.array(course).T.clip(0))
    return species, np.array(amounts)
