"""Digests that resemble real proteasome tables.

    python -m bench.digests.proteasome {peptide,protein,large} FOLDER [--seed 0] [--bent] [--standards 5]

Residues are conserved exactly, but the instrument sees only part of the pool: peptides above a length and a
signal, and not all of those. The folder gets one table per kinetic in data/, digest.yaml and truth.csv.
"""

import argparse
import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from bench.digests.capture import cleave
from bench.digests.cutting import cut
from bench.digests.tables import LOADED, RESIDUES, write_signals

TIMES = (0, 0.5, 1, 2, 4, 8.0)
CASES: dict[str, dict[str, Any]] = {
    "peptide": {"length": 26, "detected": 45, "conditions": 2, "shortest": 5},
    "protein": {"length": 140, "detected": 400, "conditions": 1, "shortest": 7, "gel": True},
    "large": {"length": 300, "detected": 2000, "conditions": 3, "shortest": 6},
}

Mechanism = Callable[[np.random.Generator, int, int, int, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Takes a generator, the substrate's length, the conditions, the samples of each, and the times. Returns the
species as (start, end), the substrate first, and their amounts by sample, species and time."""

MECHANISMS: dict[str, Mechanism] = {
    "proteasome": cleave,
    "endoprotease": cut,
    "trimming": partial(cut, trim=0.15),
}


def splice(
    rng: np.random.Generator, substrate: str, species: np.ndarray, amounts: np.ndarray, count: int
) -> dict[str, np.ndarray]:
    """Joins pairs of short pieces, and subtracts what it makes from their `amounts`."""
    sizes, level = species[:, 1] - species[:, 0], amounts.mean((0, 2))
    short = np.flatnonzero((sizes >= 2) & (sizes <= 9))
    chance = np.sqrt(level[short]) / np.sqrt(level[short]).sum()
    made: dict[str, np.ndarray] = {}
    for i, j in rng.choice(short, (20 * count, 2), p=chance):
        sequence = substrate[slice(*species[i])] + substrate[slice(*species[j])]
        near = i != j and abs(species[j, 0] - species[i, 1]) < 25
        if len(made) < count and near and sequence not in substrate and sequence not in made:
            made[sequence] = np.minimum(amounts[:, i], amounts[:, j]) * min(rng.lognormal(-3, 1), 0.5)
            amounts[:, [i, j]] -= made[sequence][:, None]
    return made


def peptide_pool(
    rng: np.random.Generator, substrate: str, species: np.ndarray, amounts: np.ndarray, spliced: int
) -> tuple[np.ndarray, np.ndarray]:
    """Every distinct sequence, the substrate first, and its amounts by sample, sequence and time."""
    pool = splice(rng, substrate, species, amounts, spliced)
    for (start, end), amount in zip(species, amounts.swapaxes(0, 1), strict=True):
        pool[substrate[start:end]] = pool.get(substrate[start:end], 0) + amount
    sequences = np.array([substrate, *(each for each in pool if each != substrate)])
    return sequences, np.array([pool[each] for each in sequences]).swapaxes(0, 1)


def log_factors(rng: np.random.Generator, sequences: np.ndarray, spread: float) -> np.ndarray:
    """Skewed towards poor ionisers.

    Composition and length explain a quarter of the variance, differently on each instrument. Pairs of
    neighbouring residues explain a fifth, so that overlapping peptides respond alike.
    """
    features = np.array(
        [[*(s.count(r) / len(s) ** 0.5 for r in RESIDUES), np.log(len(s))] for s in sequences]
    )
    standard = (features - features.mean(0)) / features.std(0).clip(1e-9)
    trend = standard @ np.r_[rng.normal(size=len(RESIDUES)), rng.normal(0, 2)]
    effect = {a + b: rng.normal() for a in RESIDUES for b in RESIDUES}
    local = np.array(
        [sum(effect[s[k : k + 2]] for k in range(len(s) - 1)) / len(s) ** 0.5 for s in sequences]
    )
    normal = 0.5 * trend / trend.std() + 0.2**0.5 * local + 0.55**0.5 * rng.normal(size=len(sequences))
    skewed, grid = stats.skewnorm(3.8), np.linspace(-1.2, 5, 2000)
    quantiles = np.interp(stats.norm.cdf(normal), skewed.cdf(grid), grid)
    return rng.normal(0, 0.7) + spread * (quantiles - skewed.mean()) / skewed.std()


def detect(
    rng: np.random.Generator, long_enough: np.ndarray, clean: np.ndarray, count: int, missed: float
) -> np.ndarray:
    """The indices of the substrate and of the products that are identified, mostly the brightest."""
    visible = long_enough & (rng.random(len(long_enough)) > missed)
    brightness = clean.max((0, 2)) * rng.lognormal(0, 2, len(visible)) * visible
    brightness[0] = 0
    return np.r_[0, np.sort(np.argsort(-brightness)[: min(count, np.count_nonzero(brightness))])]


def saturated(amount: np.ndarray) -> np.ndarray:
    return amount / (1 + 0.5 * amount / LOADED)


def bend(clean: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    typical = clean.mean((0, 2))[:, None]
    response = typical * (clean / typical) ** exponents
    response[:, 0] = saturated(clean[:, 0])
    return response


def measure(rng: np.random.Generator, response: np.ndarray, noise: np.ndarray, floor: float) -> np.ndarray:
    """One technical replicate: noise, injection effects, a background, 2 % outliers and a detection limit."""
    peptides, times = response.shape
    signals = response * rng.lognormal(0, noise, response.shape) * rng.lognormal(0, 0.08, times)
    signals += floor * rng.lognormal(0, 0.7, response.shape) * (rng.random((peptides, 1)) < 0.5)
    products = signals[1:].shape
    signals[1:] *= np.where(rng.random(products) < 0.02, rng.lognormal(0, 1.5, products), 1)
    signals[signals < floor / 2] = 0
    return 1e9 * signals


def read_gel(rng: np.random.Generator, substrate: np.ndarray) -> list[float]:
    left = substrate.mean(0) / LOADED + rng.normal(0, 0.03, substrate.shape[1])
    return [1.0, *np.minimum.accumulate(left[1:].clip(0, 0.98)).round(3).tolist()]


def write_titration(rng: np.random.Generator, path: Path) -> None:
    levels = LOADED * np.array([0, 0.03, 0.06, 0.125, 0.25, 0.5, 0.75, 1])
    curve = np.c_[levels, 1e9 * saturated(levels)[:, None] * rng.lognormal(0, 0.04, (len(levels), 2))]
    np.savetxt(path, curve, "%.6g", ",", header="pmol,rep1,rep2", comments="")


def write(
    folder: Path | str,
    seed: int,
    length: int,
    detected: int,
    conditions: int,
    shortest: int,
    gel: bool = False,
    spread: float = 1.8,
    noise: float = 0.2,
    missed: float = 0.1,
    bent: bool = False,
    standards: int = 0,
    mechanism: Mechanism = cleave,
    samples: int = 2,
    replicates: int = 2,
    times: Sequence[float] = TIMES,
) -> float:
    """Writes a digest, and returns the share of the digested residues that its tables hold.

    Args:
        length: Residues of the substrate.
        detected: Products in the tables.
        shortest: Residues of the shortest product that can be detected.
        gel: The substrate has no row, and the config gives its remaining fraction.
        spread: The sd of the log factors.
        noise: The typical sd of a log signal.
        missed: The chance that a product is not identified, however strong its signal.
        bent: Products respond with exponents of 0.9 +- 0.1. The substrate saturates, as its titration shows.
        standards: This many products, those with the strongest signals, have factors known to 5 %.
        samples: Biological replicates of each condition.
        replicates: Technical replicates of each sample.
        times: Hours, from 0.

    Example: `write(folder, seed=0, **CASES["peptide"], replicates=3)`
    """
    rng, folder, hours = np.random.default_rng(seed), Path(folder), np.array(times, float)
    substrate = "".join(rng.choice(list(RESIDUES), length))
    species, cleaved = mechanism(rng, length, conditions, samples, hours)
    sequences, amounts = peptide_pool(rng, substrate, species, cleaved, detected)
    factors = np.exp(np.r_[0, log_factors(rng, sequences[1:], spread)]).clip(1e-3, 5e3)
    clean = amounts / factors[:, None]

    kept = detect(rng, np.char.str_len(sequences) >= shortest, clean, detected, missed)
    residues = amounts[:, 1:].mean((0, 2)) * np.char.str_len(sequences[1:])
    share_detected = residues[kept[1:] - 1].sum() / residues.sum()
    sequences, factors, amounts, clean = sequences[kept], factors[kept], amounts[:, kept], clean[:, kept]

    floor = np.quantile(clean[:, 1:].max((0, 2)), 0.1) / 20
    own_noise = noise * rng.lognormal(0, 0.4, (len(kept), 1))
    own_noise[0] = noise / 2
    exponents = rng.normal(0.9, 0.1, (len(kept), 1))
    for sample, response in enumerate(bend(clean, exponents) if bent else clean):
        for replicate in range(replicates):
            name = f"cond{sample // samples + 1}_bio{sample % samples + 1}_rep{replicate + 1}.csv"
            signals = measure(rng, response, own_noise, floor)
            write_signals(folder / "data" / name, sequences[gel:], hours, signals[gel:])

    mean_amount, mean_signal = amounts.mean((0, 2)), clean.mean((0, 2))
    about_substrate: dict[str, object] = {"sequence": substrate, "loaded": LOADED}
    if gel:
        about_substrate["remaining"] = read_gel(rng, amounts[:, 0])
    elif bent:
        write_titration(rng, folder / "titration.csv")
        about_substrate["titration"] = "titration.csv"
    known = {}
    for k in 1 + np.argsort(-mean_signal[1:])[:standards]:
        value = factors[k] * rng.lognormal(0, 0.05)
        known[str(sequences[k])] = {"value": value, "error": 0.05 * value}
    config = {"input": "data", "substrate": about_substrate, "products": known}
    (folder / "digest.yaml").write_text(json.dumps(config, indent=1))
    rows = zip(sequences[1:], factors[1:], mean_amount[1:], mean_signal[1:], strict=True)
    lines = ["{},{:.9g},{:.6g},{:.6g}\n".format(*row) for row in rows]
    (folder / "truth.csv").write_text("sequence,conversion_factor,mean_amount,mean_signal\n" + "".join(lines))
    return float(share_detected)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("folder")
    parser.add_argument("--mechanism", choices=MECHANISMS, default="proteasome")
    parser.add_argument("--times", nargs="+", type=float, default=TIMES)
    parser.add_argument("--bent", action="store_true")
    for name, count in {"seed": 0, "standards": 0, "samples": 2, "replicates": 2}.items():
        parser.add_argument(f"--{name}", type=int, default=count)
    for name, value in {"spread": 1.8, "noise": 0.2, "missed": 0.1}.items():
        parser.add_argument(f"--{name}", type=float, default=value)
    options = vars(parser.parse_args())
    options["mechanism"] = MECHANISMS[options["mechanism"]]
    print(f"the tables hold {write(**CASES[options.pop('case')], **options):.0%} of the digested residues")


if __name__ == "__main__":
    main()
