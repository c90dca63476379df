"""A proteasome's mechanism: a captured chain is cut from end to end, and long pieces are captured again."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

from bench.digests.tables import LOADED

LONGEST = 40


def one_capture(
    first: int, last: int, piece_weight: np.ndarray, site_weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, end and expected copies of each piece of a chain, which is cut at least once."""
    size, weight = last - first, piece_weight[first : last + 1, first : last + 1].copy()
    weight[:, :size] *= site_weight[first:last]
    weight[0, size] = 0
    before, after = np.zeros(size + 1), np.zeros(size + 1)
    before[0] = after[size] = 1
    for k in range(1, size + 1):
        before[k], after[size - k] = before @ weight[:, k], weight[size - k] @ after
    copies = before[:, None] * weight * after / before[size]
    start, end = np.nonzero(copies)
    return start + first, end + first, copies[start, end]


def rate_matrix(
    species: np.ndarray, piece_weight: np.ndarray, site_weight: np.ndarray, turnover: np.ndarray
) -> sparse.csc_array:
    index = np.zeros(piece_weight.shape, int)
    index[tuple(species.T)] = np.arange(len(species))
    entries = []
    for parent in np.flatnonzero(turnover):
        start, end, copies = one_capture(*species[parent], piece_weight, site_weight)
        rows = np.r_[index[start, end], parent]
        entries.append([turnover[parent] * np.r_[copies, -1], rows, np.full(len(rows), parent)])
    rates, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csc_array((rates, (rows, columns)), (len(species),) * 2)


def cleave(
    rng: np.random.Generator, length: int, conditions: int, samples: int, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A `proteasome.Mechanism` that favours pieces of 7 to 11 residues."""
    spans = np.arange(length + 1) - np.arange(length + 1)[:, None]
    allowed = (spans > 0) & (spans <= min(LONGEST, length - 1))
    species = np.vstack([[0, length], np.argwhere(allowed)])
    liked = np.exp(-(np.log(spans.clip(1) / rng.uniform(7, 11)) ** 2) / 0.6) * allowed
    piece_weight = liked / liked[0].sum() * rng.lognormal(-0.32, 0.8, liked.shape)
    preference = rng.normal(0, 2.0, length + 1)
    sizes = species[:, 1] - species[:, 0]
    turnover = 0.08 * (sizes / 15) ** 1.5 * rng.lognormal(0, 0.8, len(species)) * (sizes >= 8)
    amounts, loaded = [], LOADED * (np.arange(len(species)) == 0)
    for _ in range(conditions):
        site_weight = np.exp(preference + rng.normal(0, 0.5, length + 1))
        turnover[0] = rng.uniform(0.25, 0.6)
        rates = rate_matrix(species, piece_weight, site_weight / site_weight.mean(), turnover)
        for pace in rng.lognormal(0, 0.15, samples):
            amounts.append(np.array([expm_multiply(rates * time * pace, loaded) for time in times]).T)
    return species, np.array(amounts)
