"""A sweep from its config to its tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from qpub_jax.errors import Interrupted
from qpub_jax.inference.devices import device_warnings
from qpub_jax.storage.atomic import write_bytes
from qpub_jax.storage.staging import staging
from qpub_jax.storage.tables import write_csv, write_csv_parts
from qpub_jax.sweeps.batches import work
from qpub_jax.sweeps.cluster import require_dask, work_on_cluster
from qpub_jax.sweeps.folder import SweepFolder
from qpub_jax.sweeps.grid import Grid, leaves, load_grid, require_a_valid_run
from qpub_jax.sweeps.order import Order
from qpub_jax.sweeps.plot import comparison
from qpub_jax.sweeps.progress import Tally
from qpub_jax.sweeps.tables import factor_tables, runs_table, swept_keys
from qpub_jax.system.interrupts import catching_interrupts


def run_sweep(
    source: str | Path | Mapping[str, Any], out: Path, settings: Mapping[str, object] | None, progress: bool
) -> pd.DataFrame:
    grid, folder = load_grid(source, settings), SweepFolder(out.absolute())
    require_a_valid_run(grid)
    cluster = grid.options.cluster
    if remote := bool(cluster.address or cluster.slurm):
        require_dask(cluster)
    with catching_interrupts() as interrupted, folder.holding(grid):
        missing = [point for point in grid.points if not folder.is_done(point.number, grid.keep)]
        tally = Tally(len(grid.points), len(grid.points) - len(missing), progress)
        tally.say()
        order = Order(grid.base, folder, grid.keep, grid.options.runs.batch)
        if remote and missing:
            work_on_cluster(cluster, order, missing, tally.ended, interrupted, tally.say)
        else:
            work(order, missing, tally.ended, interrupted)
        stopped = tally.done + len(tally.errors) < tally.total
        table = _write_results(grid, folder, tally.errors, plot=not stopped)
    for warning in _device_warnings(grid, table):
        tally.say(f"Warning: {warning}")
    if stopped:
        raise Interrupted(
            f"Stopped after {tally.done} of {tally.total} runs. Run the same command again to continue."
        )
    return table


def _device_warnings(grid: Grid, table: pd.DataFrame) -> list[str]:
    on_cpu, cluster = table["device"].dropna().astype(str).str.endswith("cpu"), grid.options.cluster
    if not on_cpu.any() or "sampler.device" in table or cluster.address:
        return []
    asked = dict(leaves(grid.base)).get("sampler.device", "auto")
    if not cluster.slurm:
        return device_warnings(asked, "cpu")
    if asked != "auto" or not cluster.slurm.gpus:
        return []
    return [
        f"Each job asked for a GPU, but {on_cpu.sum()} runs used the CPU. Set sampler.device=gpu to make "
        "that an error, or cluster.slurm.gpus=0."
    ]


def _write_results(grid: Grid, folder: SweepFolder, errors: Mapping[int, str], plot: bool) -> pd.DataFrame:
    table = runs_table(grid, folder, errors)
    with staging(folder.path) as stage:
        write_csv(stage / "sweep.csv", table)
        if table["products"].notna().any():
            write_csv_parts(stage / "factors.csv", factor_tables(grid, folder))
            if plot:
                image = comparison(table, swept_keys(grid), factor_tables(grid, folder))
                write_bytes(stage / "comparison.png", image)
    return table
