"""The simulations of Zhu's thesis, measured through `qpub quantify`. Run with `python -m bench.spectra.zhu`.

The thesis gives its three isotope patterns as ratios. Here each is a molecule of the right mass whose
carbon, oxygen and sulfur come closest to it, while the spectra are made from the thesis's own ratios.
"""

import sys
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import ndtr

from bench.spectra.files import measured, scan
from qpub_jax.digest.elements import PROTON
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.spectra.envelopes.isotopes import envelope

PATTERNS = {
    "A": (1, 1.1577, 0.6702, 0.2586, 0.0749, 0.0173),
    "E1": (1, 0.9763, 0.6385, 0.3125, 0.1277, 0.0450, 0.0138, 0.0038),
    "E2": (1, 1.2708, 0.8872, 0.4431, 0.1750, 0.0570, 0.0158, 0.0038),
}
"""The thesis's ratios. Those after the fifth are continued from them."""
FIRST_MZ, SPACING, PEAK_SD, STEP = 2000.90, 1.0015, 0.08, 0.02
# The gap in Da, the two patterns, the true ratio, and the thesis's mean estimate and its sd.
UNMIXING = (
    (4.16, "A", "E1", 0.5, 0.4991, 0.0032),
    (1.16, "A", "E1", 2, 2.0028, 0.0125),
    (1.24, "E1", "E1", 1, 1.0013, 0.0039),
    (0.16, "E2", "A", 0.5, 0.4919, 0.0076),
    (4.04, "A", "A", 0.2, 0.1851, 0.0041),
    (0.16, "E2", "A", 2, 1.06, 0.89),
    (1.04, "A", "A", 0.2, 0.108, 0.057),
    (0.04, "E1", "E2", 5, 0.074, 0.068),
)
SCALES = np.array([18000, 20000, 23000, 21000, 19000, 22500])


@cache
def formula(pattern: str) -> str:
    def distance(text: str) -> float:
        shares = envelope(parse_proforma(text)).shares
        return float(np.abs(shares[:5] / shares[0] - PATTERNS[pattern][:5]).sum())

    counts = product(range(70, 115), (0, 25), range(5))
    return min((f"G[Formula:C{c}H150N20O{o}S{s}]" for c, o, s in counts), key=distance)


def molecule(pattern: str, mz: float) -> str:
    """Its mass is made up with fluorine, which has no isotopes, and a last small shift."""
    missing = mz - PROTON - parse_proforma(formula(pattern)).mass
    atoms = round(missing / 18.99840322)
    return f"{formula(pattern)}[Formula:F{atoms}][{missing - atoms * 18.99840322:+.5f}]"


def profile(parts: list[tuple[float, str, float]], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """From each part's first m/z, pattern and first height."""
    edges = np.arange(FIRST_MZ - 3, FIRST_MZ + 14, STEP)
    heights = sum(
        height * ratio * np.diff(ndtr((edges - mz - k * SPACING) / PEAK_SD))
        for mz, pattern, height in parts
        for k, ratio in enumerate(PATTERNS[pattern])
    )
    return edges[1:] - STEP / 2, np.maximum(heights + rng.normal(0, 10, len(edges) - 1), 0)


def unmixing(setting: tuple, sets: int, listed: bool = True) -> dict[str, object]:
    """With the second peptide `listed`, its ratio to the first. Otherwise the first over its truth."""
    gap, first, second, ratio = setting[:4]
    rng = np.random.default_rng(0)
    parts = [(FIRST_MZ, first, 1e4), (FIRST_MZ + gap, second, 1e4 * ratio)]
    runs = {f"set{k}": [scan(None, *profile(parts, rng), centroided=False)] for k in range(sets)}
    sequences = [molecule(pattern, mz) for mz, pattern, _ in parts[: 1 + listed]]
    signals = measured(runs, pd.DataFrame({"sequence": sequences, "charge": 1}))
    truth = np.array([height * sum(PATTERNS[pattern]) * STEP for _, pattern, height in parts])
    found, errors = (
        signals[name].to_numpy().reshape(sets, -1) / truth[: 1 + listed] for name in ("signal", "error")
    )
    warned = signals.status.isin(["sum", "uncertain", "absent"]).to_numpy().reshape(sets, -1)
    estimates = ratio * found[:, 1] / found[:, 0] if listed else found[:, 0]
    return {
        "mean": estimates.mean(),
        "sd": estimates.std(),
        "error": np.median(errors),
        "status": signals.status.mode()[0],
        "covered": (np.abs(found - 1) <= 1.645 * errors).mean(),
        "narrow and wrong": ((np.abs(found - 1) > 3 * errors) & ~warned).mean(),
    }


def labelling(ratios: np.ndarray, rate: float, sigma: float, rng: np.random.Generator) -> pd.DataFrame:
    """Each row of `ratios` is a data set of six spectra, with a mass of its own in six shared files."""
    kept = np.exp(-rate * 120 / 2)
    oxygen = kept * np.array([1, 0, 0]) + (1 - kept) * np.array([0.02, 0.01, 0.97])
    light, heavy = np.pad(PATTERNS["A"], (0, 4)), np.convolve(PATTERNS["A"], np.convolve(oxygen, oxygen))
    true = SCALES[:, None] * (light + ratios[..., None] * heavy)
    heights = true + sigma * true**0.6 * rng.standard_normal(true.shape)
    firsts = FIRST_MZ + 18.99840322 * np.arange(len(ratios))
    mz = (firsts[:, None] + 1.0025 * np.arange(10)).ravel()
    runs = {f"spectrum{k}": [scan(None, mz, heights[:, k].ravel())] for k in range(len(SCALES))}
    peptides = pd.DataFrame({"sequence": [molecule("A", first) for first in firsts], "charge": 1})
    return measured(runs, peptides, label="o18", water_o18=0.97, water_o17=0.01)


def labelling_grid(sets: int) -> pd.DataFrame:
    from qpub_jax.spectra.tables import ratios_table

    rows, rng = [], np.random.default_rng(0)
    for sigma in (0.05, 1.5):
        for rate in (0.02, 0.04, 0.1):
            truth = np.repeat([0.5, 1, 2], sets)
            signals = labelling(truth[:, None] * np.ones(6), rate, sigma, rng)
            pooled = ratios_table(signals).assign(truth=truth)
            for ratio, table in pooled.groupby("truth"):
                covered = ((table.ratio_q05 <= ratio) & (ratio <= table.ratio_q95)).mean()
                rows.append(
                    (sigma, rate, ratio, 100 * (table.ratio.mean() / ratio - 1), table.ratio.std(), covered)
                )
    return pd.DataFrame(rows, columns=["sigma", "lambda", "Q", "bias %", "sd", "covered"])


def random_effects(sets: int) -> pd.DataFrame:
    from qpub_jax.spectra.tables import ratios_table

    rows, rng = [], np.random.default_rng(0)
    for ratio, spread in ((1 / 3, 0.05), (3, 0.5)):
        table = ratios_table(labelling(rng.normal(ratio, spread, (sets, 6)), 0.07, 0.4, rng))
        covered = ((table.ratio_q05 <= ratio) & (ratio <= table.ratio_q95)).mean()
        rows.append((ratio, spread, table.ratio.mean(), (table.spread * table.ratio).mean(), covered))
    return pd.DataFrame(rows, columns=["Q", "sigma_Q", "estimate", "its sigma_Q", "covered"])


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    for both in (True, False):
        print(
            pd.DataFrame({row[:4]: unmixing(row, count, both) for row in UNMIXING}).T.to_string(), flush=True
        )
    print(labelling_grid(50).round(4).to_string(), random_effects(100).round(3), sep="\n")
