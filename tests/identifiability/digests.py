"""Problems to assess: the thesis's examples, and digests from a generator independent of the simulator."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from qpub_jax.inference.job import open_job
from tests.shared import shared_tool

CONFIGS = Path(__file__).parents[2] / "configs" / "thesis"
P1, P2, P3, P4 = "ABCDEFGHIJKL", "MNOPQRSTUVWXYZ", "ABCDEFGHIJKLMNO", "PQRSTUVWXYZ"
P5, P6 = "ABCDEFGHI", "JKLMNOPQRSTUVWXYZ"


def example(name, settings=None):
    return open_job(CONFIGS / f"example{name}.yaml", settings).problem


@cache
def generated(seed, length, products, conditions=1, replicates=1, **options):
    """Tables by name, and the true factors."""
    tool = shared_tool("digests")
    _, sequences, _, factors, _, signals = tool.digest(
        seed, length, products, conditions, replicates, **options
    )
    tables = {
        f"cond{k // replicates}_rep{k % replicates}": table(sequences, tool.TIMES, values)
        for k, values in enumerate(signals)
    }
    return tables, pd.Series(factors, sequences)[1:]


def table(sequences, times, signals):
    return pd.DataFrame(
        signals, pd.Index(sequences, name="sequence"), [f"{t:g}" for t in times]
    ).reset_index()


def tables_of(digest):
    return {
        f"{kinetic.condition}_rep{kinetic.replicate}": table(
            [digest.substrate, *digest.sequences],
            kinetic.times,
            np.vstack([kinetic.substrate, kinetic.signals]),
        )
        for kinetic in digest.kinetics
    }


def problem_of(tables, settings=None):
    return open_job(tables, settings).problem


def fixing(factors):
    return {f"products.{sequence}.fixed": float(value) for sequence, value in dict(factors).items()}


def with_gaps(tables, share):
    rng, found = np.random.default_rng(0), {}
    for name, each in tables.items():
        found[name] = each.copy()
        found[name].iloc[1:, 2:] = each.iloc[1:, 2:].mask(rng.random(each.iloc[1:, 2:].shape) < share)
    return found


def without_substrate(tables):
    """The tables and the settings that go with them."""
    substrate = next(iter(tables.values()))["sequence"][0]
    return {name: each[1:] for name, each in tables.items()}, {"substrate.sequence": substrate}
