"""Does fusing a peptide's charge states beat adding them up? Run with `python bench/fusion.py`.

Each form's signal has 10 % noise plus counting noise. Interference adds a co-eluting ion that is about as
strong as the peptide's mean signal over its forms. The score is the root mean square error of the natural log
of a peptide's signal, after removing the constant that its conversion factor absorbs.
"""

import numpy as np

from qpub_jax.readers.assembly.fusion import fuse

PEPTIDES = 200
TIMES = np.tile([0.5, 1, 2, 3, 4, 6], 4)
SEEDS = range(5)
CASES = ("none", "spikes", "background", "drifting shares")


def simulate(rng: np.random.Generator, forms: int, case: str) -> tuple[np.ndarray, np.ndarray]:
    """The true signals (peptide, measurement) and the measured ones (peptide, form, measurement)."""
    truth = rng.lognormal(15, 1.5, (PEPTIDES, 1)) * -np.expm1(
        -rng.lognormal(-1.5, 0.7, (PEPTIDES, 1)) * TIMES
    )
    shares = rng.dirichlet(np.full(forms, 2.0), PEPTIDES)[:, :, None] * np.ones(len(TIMES))
    if case == "drifting shares":
        shares[:, 0] *= (truth / truth.mean(axis=1, keepdims=True)) ** 0.5
        shares /= shares.sum(axis=1, keepdims=True)
    clean = truth[:, None] * shares
    signals = clean * rng.lognormal(0, np.sqrt(0.1**2 + np.minimum(1e3 / clean, 1)))
    strength = clean.mean(axis=(1, 2), keepdims=True)
    if case == "spikes":
        signals += (rng.random(signals.shape) < 0.1) * strength * rng.lognormal(0, 1, signals.shape)
    if case == "background":
        steady = (rng.random((PEPTIDES, 1)) < 0.3) * strength[:, 0] * rng.lognormal(0, 1, (PEPTIDES, 1))
        signals[:, 0] += steady * rng.lognormal(0, 0.2, truth.shape)
    return truth, signals


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.log(estimate / truth).var(axis=1).mean()))


def main() -> None:
    print(f"{'interference':18}{'forms':>6}{'sum':>8}{'fused':>8}{'seeds won':>11}")
    for case in CASES:
        for forms in (2, 3, 4):
            digests = [simulate(np.random.default_rng(seed), forms, case) for seed in SEEDS]
            summed = np.array([error(signals.sum(axis=1), truth) for truth, signals in digests])
            fused = np.array([error(fuse(list(signals)), truth) for truth, signals in digests])
            won = f"{(fused < summed).sum()}/{len(SEEDS)}"
            print(f"{case:18}{forms:6}{summed.mean():8.3f}{fused.mean():8.3f}{won:>11}")


if __name__ == "__main__":
    main()
