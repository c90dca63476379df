"""The tables that R QPuB writes, for scripts that read them."""

from pathlib import Path

import numpy as np
import pandas as pd

from qpub_jax.digest.reference import gains, starting_signals, substrate_signals
from qpub_jax.results.posterior import Posterior
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.tables import write_csv

_QUANTILES = {"median": "median", "five": "q05", "ninetyfive": "q95"}


def write_r_tables(folder: Path, posterior: Posterior, amounts: pd.DataFrame) -> None:
    digest, scale = posterior.digest, posterior.job.calibration
    write_csv(folder / "statistics.csv", _statistics(posterior))
    rows = (
        [number, product.sequence, *(origin.code for origin in product.origins)]
        for number, product in enumerate(digest.products, 1)
    )
    write_text(
        folder / "identifier.csv", "".join(",".join(f'"{cell}"' for cell in row) + "\n" for row in rows)
    )

    slope = scale.slope(starting_signals(digest).mean())
    baseline = scale.line.intercept / scale.line.slope if scale.line else 0
    for number, (kinetic, substrate) in enumerate(
        zip(digest.kinetics, substrate_signals(digest), strict=True), 1
    ):
        times = [f"{time:g}" for time in kinetic.times]
        own = amounts[
            (amounts["condition"] == kinetic.condition) & (amounts["replicate"] == kinetic.replicate)
        ]
        for r_name, name in _QUANTILES.items():
            values = own[name].to_numpy().reshape(kinetic.signals.shape)
            if not scale.absolute:
                # Without a titration R reports the signals times their factors.
                values = posterior.statistics[name][: len(values), None] * gains(kinetic)
            table = pd.DataFrame(values, columns=times)
            table.insert(0, "sequence", digest.sequences)
            write_csv(folder / "concentrations" / f"conc_{r_name}_{number}.csv", table)
        remaining = substrate / slope - baseline if scale.absolute else substrate
        write_csv(
            folder / "concentrations" / f"substrate_{number}.csv", pd.DataFrame([remaining], columns=times)
        )


def _statistics(posterior: Posterior) -> pd.DataFrame:
    """`min` and `max` are the whiskers of a box plot, as in R."""
    boxes = []
    for block in posterior.run.draws.by_parameters():
        for draws in block.reshape(-1, block.shape[2]).T:
            low, median, high = np.quantile(draws, [0.25, 0.5, 0.75])
            inside = draws[(draws >= low - 1.5 * (high - low)) & (draws <= high + 1.5 * (high - low))]
            boxes.append([inside.min(), low, median, high, inside.max()])
    table = pd.DataFrame(boxes, columns=["min", "lower_quartile", "median", "upper_quartile", "max"])
    names = ["pun" if name == "phi" else name for name in posterior.nuisance]
    table.insert(0, "parameter", [*posterior.digest.sequences, *names])
    return table.assign(mean=posterior.statistics["mean"], standard_deviation=posterior.statistics["sd"])
