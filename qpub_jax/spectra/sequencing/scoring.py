"""Scores of many sequences on many spectra, in batches of fixed shape."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from qpub_jax.spectra.sequencing import likelihood
from qpub_jax.spectra.sequencing.accuracy import FragmentError
from qpub_jax.spectra.sequencing.ions import Array
from qpub_jax.spectra.sequencing.residues import Sequences, width_for
from qpub_jax.spectra.sequencing.scans import Scan

CHUNK = 256
"""How many scans are held as arrays at once."""
_ROWS, _ROW_LENGTH = 16, 16
_ADAPTED_ON = 200


class Scorer(NamedTuple):
    function: Callable[[Any, Any, Sequences], Array]
    """From `weights`, one spectrum's arrays and rows of sequences to a log score for each row."""
    weights: Any


def stack(trees: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def adapted_halves(
    weights: likelihood.Weights,
    error: FragmentError,
    known: Sequence[tuple[Scan, Sequences]],
    scans: Sequence[Scan],
) -> Iterator[tuple[Scorer, list[Scan]]]:
    """Each half of the scans, with a score adapted to the other half's `known`: no call confirms itself."""
    half = {
        name: at % 2
        for at, name in enumerate(dict.fromkeys(scan.id for scan in [*(s for s, _ in known), *scans]))
    }
    for side in (0, 1):
        others = [pair for pair in known if half[pair[0].id] != side]
        others = others[:: len(others) // _ADAPTED_ON + 1]
        peaks = [likelihood.peaks_of(scan, error) for scan, _ in others]
        adapted = likelihood.adapt(weights, peaks, [sequence for _, sequence in others])
        yield Scorer(likelihood.score, adapted), [scan for scan in scans if half[scan.id] == side]


def score_all(scorer: Scorer, peaks: Sequence[Any], sequences: Sequence[Sequences]) -> list[np.ndarray]:
    """The scores of each spectrum's own sequences."""
    scores = [np.zeros(len(each.kinds)) for each in sequences]
    rows = defaultdict(list)
    for spectrum, each in enumerate(sequences):
        for start in range(0, len(each.kinds), _ROW_LENGTH):
            row = each.take(slice(start, start + _ROW_LENGTH))
            rows[width_for(row.longest)].append((spectrum, start, row))
    weights, pending = jax.device_put(scorer.weights), []
    for width, alike in rows.items():
        for first in range(0, len(alike), _ROWS):
            batch = alike[first : first + _ROWS]
            shape = _ROWS, _ROW_LENGTH, width
            block = Sequences(np.zeros(shape, np.float32), np.zeros(shape, np.int32))
            for at, (_, _, row) in enumerate(batch):
                block.masses[at, : len(row.kinds)], block.kinds[at, : len(row.kinds)] = row.padded(width)
            spectra = stack([peaks[batch[at % len(batch)][0]] for at in range(_ROWS)])
            pending.append((batch, _score_batch(scorer.function, weights, spectra, block)))
    for batch, result in pending:
        for (spectrum, start, row), values in zip(batch, np.asarray(result), strict=False):
            scores[spectrum][start : start + len(row.kinds)] = values[: len(row.kinds)]
    return scores


@partial(jax.jit, static_argnums=0)
def _score_batch(function: Callable[..., Array], weights: Any, peaks: Any, sequences: Sequences) -> Array:
    return jax.vmap(function, (None, 0, 0))(weights, peaks, sequences)
