"""`report.html`: one page that holds its styles, scripts and data."""

import json
from base64 import b64encode
from collections.abc import Sequence
from dataclasses import is_dataclass
from hashlib import sha256
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

from qpub_jax.reporting import checks
from qpub_jax.reporting.caveats import caveat, excess_caveat
from qpub_jax.reporting.chart import SERIES, Chart
from qpub_jax.reporting.findings import Findings
from qpub_jax.reporting.highlights import Highlight
from qpub_jax.reporting.products import product_data
from qpub_jax.reporting.statuses import looks
from qpub_jax.reporting.undetected import Undetected
from qpub_jax.reporting.verdict import opening
from qpub_jax.reporting.wording import estimate
from qpub_jax.results.advice import skipped_steps

_NOTES_SHOWN = 200


def render_page(
    findings: Findings,
    highlights: Sequence[Highlight],
    undetected: Undetected | None,
    charts: Sequence[Chart],
) -> str:
    summary, digest = findings.result.summary, findings.posterior.digest
    statuses = looks(set(summary["statuses"]))
    data = {
        "charts": {
            chart.name: {"columns": chart.columns, "views": [*chart.views.items()]} for chart in charts
        },
        "products": product_data(findings),
        "statuses": {status: look._asdict() for status, look in statuses.items()},
        "series": SERIES,
    }
    script = "\n".join(map(_asset, ("axes.js", "charts.js", "detail.js", "table.js", "start.js")))
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(_asset("report.html")).render(
        findings=findings,
        summary=summary,
        digest=digest,
        loaded=findings.posterior.job.config.substrate.loaded,
        identifiability=findings.posterior.identifiability,
        caveat=caveat(findings, "all"),
        opening=opening(findings, highlights),
        excess_caveat=excess_caveat(findings),
        highlights=highlights,
        undetected=undetected,
        skipped=skipped_steps(findings.posterior.identifiability.skipped, findings.holds_undetected),
        estimate=estimate,
        straightened=digest.titration is not findings.posterior.job.digest.titration,
        statuses=statuses,
        charts={chart.name: chart for chart in charts},
        model_rows=checks.model_rows(summary, findings.holds_undetected),
        sampler_rows=checks.sampler_rows(summary),
        notes=summary["notes"][:_NOTES_SHOWN],
        style=_asset("report.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
        # With no "<" left, no name can end the element that holds the data.
        data=json.dumps(data, default=_plain, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (files("qpub_jax.reporting") / "page" / name).read_text(encoding="utf-8")


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {name: field for name, field in vars(value).items() if field is not None}
    array = value.to_numpy() if isinstance(value, pd.Series) else np.asarray(value)
    if array.dtype.kind != "f":
        return array.tolist()
    numbers = [float(f"{x:.6g}") if np.isfinite(x) else None for x in array.ravel().tolist()]
    return numbers if array.ndim else numbers[0]
