"""Writes the page and the figures that the settings ask for."""

from pathlib import Path

from qpub_jax.reporting import digest_charts, fit_charts
from qpub_jax.reporting.findings import Findings
from qpub_jax.reporting.html import render_page
from qpub_jax.reporting.identifiability_chart import identifiability_chart
from qpub_jax.storage.atomic import write_text

_CHARTS = (
    fit_charts.factors_chart,
    fit_charts.balance_chart,
    fit_charts.titration_chart,
    identifiability_chart,
    fit_charts.sampler_chart,
    digest_charts.sites_chart,
    digest_charts.coverage_chart,
    digest_charts.splicing_chart,
    digest_charts.lengths_chart,
    digest_charts.differences_chart,
)


def write_report(folder: Path, findings: Findings) -> None:
    settings = findings.posterior.job.config.output
    charts = [chart for describe in _CHARTS if (chart := describe(findings))]
    if settings.report:
        write_text(folder / "report.html", render_page(findings, charts))
    if settings.figures:
        from qpub_jax.reporting.images import save_images

        save_images(folder / "figures", charts, settings.figures)
