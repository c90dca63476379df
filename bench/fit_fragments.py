"""Fits the weights of the default MS/MS score.

    python -m bench.fit_fragments LABELLED.mgf... --out qpub_jax/spectra/sequencing/weights.json

Step 1 fits which ions are seen, and how high, by maximum likelihood on the true sequences. Step 2 fits the
sharpness and the noise correction, so that the softmax over the truth and its strongest rivals is calibrated.
It uses predictions of step 1 for spectra that step 1 did not see, and has no weight for any residue, so it
cannot learn that a training set is tryptic.
"""

import argparse
import json
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bench.labelled_spectra import Labelled, encoded_shuffles, read_labelled
from qpub_jax.spectra.files.spectrum import in_order
from qpub_jax.spectra.sequencing import likelihood
from qpub_jax.spectra.sequencing.accuracy import fit_fragment_error
from qpub_jax.spectra.sequencing.ions import ION_TYPES, PRIMARY
from qpub_jax.spectra.sequencing.likelihood import Peaks, Weights, match_ions, peaks_of
from qpub_jax.spectra.sequencing.residues import KIND_MASSES, KINDS, PLAIN, Sequences, concatenate, encode
from qpub_jax.spectra.sequencing.scans import ISOTOPE_CLASSES, prepare_scan
from qpub_jax.spectra.sequencing.scoring import Scorer, score_all, stack

HIDDEN, CONTEXT, WIDTH, RIVALS = 32, 29, 24, 24
CREDIT = (
    "Fitted by bench/fit_fragments.py on spectra from iBench (QuantSysBio/iBench, Apache-2.0) and from "
    "MassIVE-KB (as distributed with compomics/ms2pip, Apache-2.0)."
)
_BLOCKS = [block for size in (1, 2, 3) for block in product(range(1, len(PLAIN) + 1), repeat=size)]
_BLOCK_MASSES = np.array([KIND_MASSES[list(block)].sum() for block in _BLOCKS])


def calibrated_peaks(labelled: list[Labelled]) -> list[Peaks]:
    scans = [scan for each in labelled if (scan := prepare_scan(each.spectrum))]
    error = fit_fragment_error(scans, [np.array(each.truth.residue_masses) for each in labelled])
    return [peaks_of(scan, error) for scan in scans]


def as_in_an_ion_trap(each: Labelled, rng: np.random.Generator) -> Labelled:
    """Close peaks merge, masses blur, and ions below 0.28 of the precursor's m/z are lost."""
    mz, intensity = each.spectrum.mz, each.spectrum.intensity
    group = np.r_[0, np.cumsum(np.diff(mz) > 0.4)]
    heights = np.bincount(group, intensity)
    centres = np.bincount(group, mz * intensity) / heights + rng.normal(0, 0.08, len(heights))
    kept = centres > 0.28 * each.spectrum.precursor_mz
    mz, intensity = in_order(centres[kept], heights[kept])
    return replace(each, spectrum=replace(each.spectrum, mz=mz, intensity=intensity))


def rivals(each: Labelled, rng: np.random.Generator) -> Sequences:
    """The truth, its shuffles, and some sequences in which a block has other residues of the same mass."""
    parts = [encoded_shuffles(each.truth)]
    masses, kinds = (part[0] for part in parts[0])
    for start, size in zip(rng.integers(len(kinds) - 1, size=24), rng.integers(1, 4, 24), strict=True):
        old = masses[start : start + size]
        blocks = [list(_BLOCKS[row]) for row in np.flatnonzero(np.abs(_BLOCK_MASSES - old.sum()) < 0.002)]
        if blocks := [new for new in blocks if sorted(new) != sorted(kinds[start : start + size])]:
            new = blocks[rng.integers(len(blocks))]
            spliced = [
                np.r_[a[:start], b, a[start + size :]] for a, b in ((masses, KIND_MASSES[new]), (kinds, new))
            ]
            parts.append(Sequences(spliced[0][None], spliced[1][None].astype(np.int32)))
    return concatenate(parts)


def initial_weights(rng: np.random.Generator) -> Weights:
    types = len(ION_TYPES)
    output = 0.02 * rng.normal(size=(HIDDEN + 2 * PRIMARY * len(likelihood.NEAR_BONDS) + 1, 2 * types))
    output[-1] = np.repeat([-2, 3.5], types)
    weights = Weights(
        residues=0.05 * rng.normal(size=(len(likelihood.NEIGHBOURS), len(KINDS), HIDDEN)),
        context=0.2 * rng.normal(size=(CONTEXT, HIDDEN)),
        output=output,
        isotopes=np.zeros((types, ISOTOPE_CLASSES)),
        noise=np.array([-1, -2]),
        sharpness=np.array([0.6, 0.35]),
    )
    return Weights(*(part.astype(np.float32) for part in weights))


def ion_loss(weights: Weights, peaks: Peaks, truth: Sequences) -> jax.Array:
    ions = match_ions(weights, peaks, truth)
    each = jnp.log1p(jnp.exp(ions.log_odds) * ions.ratio) - jax.nn.softplus(ions.log_odds)
    return -jnp.where(ions.possible, each, 0).sum()


def minimise(loss: Callable[..., jax.Array], start: Any, data: Any, steps: int, rate: float) -> Any:
    """Adam on batches of 32 spectra."""
    optimiser = optax.adam(optax.cosine_decay_schedule(rate, steps))
    data = jax.tree.map(jnp.asarray, data)

    @jax.jit
    def step(values: Any, state: Any, data: Any, rows: jax.Array) -> Any:
        slope = jax.grad(loss)(values, jax.tree.map(lambda part: part[rows], data))
        updates, state = optimiser.update(slope, state)
        return optax.apply_updates(values, updates), state

    values, state, rng = start, optimiser.init(start), np.random.default_rng(0)
    for _ in range(steps):
        values, state = step(values, state, data, rng.integers(len(jax.tree.leaves(data)[0]), size=32))
    return jax.tree.map(np.asarray, values)


def single(sequences: Sequences) -> Sequences:
    masses, kinds = sequences.padded(WIDTH)
    return Sequences(masses.astype(np.float32), kinds)


def fit_ions(peaks: list[Peaks], truths: list[Sequences], decay: float = 10.0, steps: int = 800) -> Weights:
    def loss(weights: Weights, batch: Any) -> jax.Array:
        prior = decay * ((weights.residues**2).sum() + 0.3 * (weights.context**2).sum())
        prior += 0.3 * decay * (weights.output[:-1] ** 2).sum() + (weights.isotopes**2).sum()
        return jax.vmap(ion_loss, (None, 0, 0))(weights, *batch).mean() + prior / len(peaks)

    start = initial_weights(np.random.default_rng(0))
    return minimise(loss, start, (stack(peaks), stack([single(each) for each in truths])), steps, 0.02)


def fit_terms(weights: Weights, peaks: list[Peaks], contests: list[Sequences]) -> dict[str, np.ndarray]:
    scores = score_all(Scorer(likelihood.score, weights), peaks, contests)
    hardest = [
        single(contest.take(np.resize(np.r_[0, 1 + np.argsort(-each[1:])], RIVALS)))
        for contest, each in zip(contests, scores, strict=True)
    ]
    fixed = jax.tree.map(jnp.asarray, weights)

    def loss(terms: dict[str, Any], batch: Any) -> jax.Array:
        scores = jax.vmap(likelihood.score, (None, 0, 0))(fixed._replace(**terms), *batch)
        return -jax.nn.log_softmax(scores)[:, 0].mean()

    start = {"noise": fixed.noise, "sharpness": fixed.sharpness}
    return minimise(loss, start, (stack(peaks), stack(hardest)), 120, 0.03)


def fit(sets: list[list[Labelled]]) -> Weights:
    rng = np.random.default_rng(0)
    pairs = [pair for one in sets for pair in zip(one, calibrated_peaks(one), strict=True)]
    pairs = [pair for pair in pairs if len(pair[0].truth.residues) <= WIDTH - 2]
    pairs = [pairs[row] for row in rng.permutation(len(pairs))]
    peaks, truths = [peaks for _, peaks in pairs], [encode([each.truth]) for each, _ in pairs]
    half = len(pairs) // 2
    contests = [rivals(each, rng) for each, _ in pairs[half:]]
    blurred = calibrated_peaks([as_in_an_ion_trap(each, rng) for each, _ in pairs[half:]])
    terms = fit_terms(fit_ions(peaks[:half], truths[:half]), peaks[half:] + blurred, 2 * contests)
    return fit_ions(peaks, truths)._replace(**terms)


def write_weights(path: Path, weights: Weights) -> None:
    stored = {name: np.round(part.astype(float), 3).tolist() for name, part in weights._asdict().items()}
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, separators=(',', ':'))}"
        for key, value in {"format_version": 1, "credit": CREDIT, **stored}.items()
    ]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labelled", type=Path, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    arguments = parser.parse_args()
    write_weights(arguments.out, fit([read_labelled(path) for path in arguments.labelled]))
