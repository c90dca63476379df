"""Writes the page and the figures that the settings ask for."""

from pathlib import Path

from qpub_jax.reporting.changes import comparisons
from qpub_jax.reporting.charts import digest, fit
from qpub_jax.reporting.charts.differences import differences_chart
from qpub_jax.reporting.charts.identifiability import identifiability_chart
from qpub_jax.reporting.findings import Findings
from qpub_jax.reporting.highlights import highlights
from qpub_jax.reporting.html import render_page
from qpub_jax.reporting.undetected import undetected
from qpub_jax.storage.atomic import write_text

_CHARTS = (
    fit.factors_chart,
    fit.balance_chart,
    fit.titration_chart,
    identifiability_chart,
    fit.sampler_chart,
    digest.sites_chart,
    digest.coverage_chart,
    digest.splicing_chart,
    digest.lengths_chart,
)


def write_report(folder: Path, findings: Findings) -> None:
    settings = findings.posterior.job.config.output
    compared, unseen = comparisons(findings), undetected(findings)
    described = [describe(findings) for describe in _CHARTS]
    described += [differences_chart(findings, compared), unseen.chart if unseen else None]
    charts = [chart for chart in described if chart]
    if settings.report:
        write_text(
            folder / "report.html", render_page(findings, highlights(findings, compared), unseen, charts)
        )
    if settings.figures:
        from qpub_jax.reporting.images import save_images

        save_images(folder / "figures", charts, settings.figures)
