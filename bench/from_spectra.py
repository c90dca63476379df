"""Amounts from simulated mzML files, beside those from the true signals of the same digests.

    python -m bench.from_spectra --seeds 3 --set sampler.name=laplace

The figure is the share of the products' true amount that is misassigned, after each is averaged over time.
A product that a run does not list counts as 0.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

import qpub_jax
from qpub_jax.config.load import parse_overrides
from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.simulate.simulation import simulate
from qpub_jax.simulate.write import write_simulation


def misassigned(result: qpub_jax.Result, truth: pd.DataFrame) -> float:
    true = truth.groupby(truth.sequence.map(i_as_l)).mean_amount.sum()
    amounts = result.amounts[result.amounts.sequence.isin(result.factors.sequence)]
    found = amounts.groupby(amounts.sequence.map(i_as_l))["median"].mean()
    return float((found / found.sum()).sub(true / true.sum(), fill_value=0).abs().sum() / 2)


def compare(seed: int, settings: dict[str, object], folder: Path) -> str:
    write_simulation(
        simulate(SimulationSettings(spectra=True, conditions=1, replicates=2, seed=seed)), folder
    )
    named = {"data.sample_list": folder / "samples.csv", "substrate.fasta": folder / "substrate.fasta"}
    results = {
        "spectra": qpub_jax.run(folder, settings=settings),
        "true signals": qpub_jax.run(folder / "truth" / "signals.csv", settings=named | settings),
    }
    truth = pd.read_csv(folder / "truth.csv")
    return "; ".join(
        f"{name}: {misassigned(result, truth):.3f} with {len(result.factors)} of {len(truth)} products"
        for name, result in results.items()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--set", action="append", default=[])
    given = parser.parse_args()
    for seed in range(given.seeds):
        with TemporaryDirectory() as name:
            print(
                f"seed {seed}:", compare(seed, parse_overrides(given.set), Path(name) / "digest"), flush=True
            )
