"""Makes a run's results, and writes its files."""

import time
from contextlib import nullcontext
from pathlib import Path

from qpub_jax.inference.devices import device_warnings
from qpub_jax.results.amounts import amounts_table
from qpub_jax.results.analyses import analyse
from qpub_jax.results.balance import balance_table
from qpub_jax.results.factors import factors_table
from qpub_jax.results.groups import groups_table
from qpub_jax.results.posterior import Posterior
from qpub_jax.results.r_tables import write_r_tables
from qpub_jax.results.result import Result
from qpub_jax.results.summary import summarise
from qpub_jax.storage.atomic import write_text
from qpub_jax.storage.posterior import write_posterior
from qpub_jax.storage.staging import staging
from qpub_jax.storage.tables import format_json, write_csv


def conclude(posterior: Posterior, folder: Path | None, started: float) -> Result:
    """`started` is the `time.monotonic` from which the total time counts."""
    factors = factors_table(posterior)
    result = Result(factors, amounts_table(posterior), summarise(posterior, factors), folder)
    result.summary["warnings"] += device_warnings(
        posterior.job.config.sampler.device, posterior.run.progress.device
    )
    with staging(folder) if folder else nullcontext() as stage:
        if stage:
            _write_files(stage, posterior, result)
        result.summary["seconds"]["total"] = time.monotonic() - started
        if stage:
            write_text(stage / "summary.json", format_json(result.summary))
    return result


def _write_files(folder: Path, posterior: Posterior, result: Result) -> None:
    write_csv(folder / "factors.csv", result.factors)
    write_csv(folder / "amounts.csv", result.amounts)
    write_csv(folder / "groups.csv", groups_table(posterior))
    balance, analyses = balance_table(posterior), analyse(posterior)
    write_csv(folder / "balance.csv", balance)
    write_csv(folder / "sites.csv", analyses.sites)
    write_csv(folder / "composition.csv", analyses.composition)
    write_csv(folder / "differences.csv", analyses.differences)
    for name, table in posterior.tables.items():
        write_csv(folder / name, table)
    write_posterior(
        folder / "posterior.h5",
        posterior.run.draws.chunks(),
        (result.summary["chains"], result.summary["draws"]),
        posterior.digest.sequences,
        posterior.nuisance,
        result.converged,
    )
    output = posterior.job.config.output
    if output.r_tables:
        write_r_tables(folder, posterior, result.amounts)
    if output.report or output.figures:
        from qpub_jax.reporting.findings import Findings
        from qpub_jax.reporting.report import write_report

        write_report(folder, Findings(posterior, result, balance, analyses))
