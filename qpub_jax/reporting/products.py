"""What the page knows of every product. Bulky numbers are packed, and unpacked when a product is chosen."""

from base64 import b64encode
from typing import Any

import numpy as np

from qpub_jax.reporting.findings import Findings

_CHAINS, _TRACE_VALUES, _BINS = 4, 1e6, 30


def product_data(findings: Findings) -> dict[str, Any]:
    digest, factors, amounts = findings.posterior.digest, findings.result.factors, findings.result.amounts
    count = len(factors)
    ends = np.cumsum([kinetic.signals.size for kinetic in digest.kinetics])[:-1]
    courses = {
        name: np.hstack([part.reshape(count, -1) for part in np.split(amounts[name].to_numpy(), ends)])
        for name in ("median", "q05", "q95")
    }
    courses["signal"] = np.hstack([kinetic.signals for kinetic in digest.kinetics])
    columns = ("sequence", "type", "positions", "median", "q05", "q95", "rhat", "ess_bulk", "status")
    ranked = findings.analyses.amounts.sort_values("median", ascending=False, kind="stable")
    peak = ranked.drop_duplicates("subject").set_index("subject").reindex(digest.sequences)
    return {
        "table": {name: factors[name] for name in columns}
        | {"amount": peak["median"], "amountLow": peak["q05"], "amountHigh": peak["q95"]},
        "approximate": findings.result.summary["approximate"],
        "kinetics": [
            {"condition": findings.conditions.index(kinetic.condition), "times": kinetic.times}
            for kinetic in digest.kinetics
        ],
        "conditions": findings.conditions,
        "amountLabel": findings.amount_label,
        "courses": {name: _packed(values, "<f4") for name, values in courses.items()},
        "draws": _draws(findings),
        # The flow model learns its prior on the factors, so there is no one curve to show.
        "prior": None if findings.holds_undetected else _prior(findings),
    }


def _draws(findings: Findings) -> dict[str, Any]:
    """Log factors in 255 steps between each product's extremes, which resolves a posterior of any width."""
    count = len(findings.result.factors)
    trace = findings.posterior.trace[..., :count]
    smallest = trace.min(axis=(0, 1))
    logs = np.log(trace / smallest)
    span = logs.max(axis=(0, 1))
    logs /= np.where(span > 0, span, 1)
    bins = np.minimum(logs * _BINS, _BINS - 1).astype(int) + _BINS * np.arange(count)
    heights = np.bincount(bins.ravel(), minlength=_BINS * count).reshape(count, _BINS)
    most = int(np.clip(_TRACE_VALUES / (_CHAINS * count), 50, 250))
    shown = logs[:_CHAINS, :: -(-trace.shape[1] // most)].transpose(2, 0, 1)
    return {
        "smallest": smallest,
        "span": span,
        "chains": shown.shape[1],
        "length": shown.shape[2],
        "perChain": findings.result.summary["draws"],
        "trace": _packed(np.rint(255 * shown), "u1"),
        "heights": _packed(np.ceil(255 * heights / heights.max(axis=1, keepdims=True)), "u1"),
    }


def _prior(findings: Findings) -> dict[str, Any]:
    problem = findings.posterior.problem
    prior, name = problem.prior, problem.settings.chosen_prior
    centre, sd = prior.normal_guess()
    measured = prior.density.measured
    normal = np.full(len(sd), name == "hierarchical") | (measured is not None and measured.inverse_sd > 0)
    return {
        "uniform": name == "uniform",
        "lower": prior.lower,
        "upper": prior.upper,
        "centre": np.where(normal, centre, np.nan).round(6),
        "sd": sd.astype(np.float32),
    }


def _packed(values: np.ndarray, dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode("ascii")
