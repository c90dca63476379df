"""The summary's model checks and sampler figures, as rows of a name, a value and how to read it."""

from collections.abc import Iterator
from typing import Any

from qpub_kernels.laplace import RELIABLE_K

Row = tuple[str, str, str]

_PARAMETERS = {
    "sigma": "Residual sd (sigma)",
    "phi": "Asymmetry (phi)",
    "undetected": "Share of the mass undetected",
    "site_spread": "Spread of the cleavage sites' strengths (sd of the log)",
    "span_spread": "Spread of the peptides' own yields (sd of the log)",
    "factor_spread": "Spread of the factors (sd of the log)",
    "unit": "The substrate's own factor",
}


def model_rows(summary: dict[str, Any], holds_undetected: bool) -> Iterator[Row]:
    yield "Model", f"{summary['likelihood']}, {summary['prior']}", "The likelihood and the prior."
    deficit = "Much more than 2 % points to undetected peptides."
    if holds_undetected:
        deficit = "The model expects some, since it allows for undetected peptides."
    if noise := summary["noise"]:
        yield "Noise of a signal", _percent(noise["cv"]), f"Of a typical one, from {noise['source']}."
    else:
        yield "Noise of a signal", "none", "The balance closes to rounding error."
    for key, where in (("balance_check", ""), ("left_out_check", ", data left out")):
        if check := summary[key]:
            gap = check["typical_imbalance"]
            over = " Over 100 % means that the products hold more than twice as much." * (gap > 1)
            yield f"Typical imbalance{where}", _percent(gap), f"Of the substrate lost.{over}"
            yield (
                f"Too much mass{where}",
                _percent(check["excess"]),
                "Of the positions and times. Noise alone gives about 2 %; much more suggests a fault.",
            )
            yield (
                f"Too little mass{where}",
                _percent(check["deficit"]),
                f"Of the positions and times. {deficit}",
            )
    if scores := summary["scores"]:
        yield (
            "Error of the factors",
            _percent(scores["amount_error"]),
            "Against the simulation's truth: the mean relative error, weighted by amount. A factor three "
            "times too high counts as 200 %.",
        )
        yield "Intervals that hold the truth", _percent(scores["coverage"]), "About 90 % should."


def sampler_rows(summary: dict[str, Any]) -> Iterator[Row]:
    sampling = summary["sampling"]
    yield "Sampler", f"{summary['sampler']} on {summary['device']}", f"Seed {summary['seed']}."
    if summary["approximate"]:
        yield "Time", f"{summary['seconds']['inference']:.1f} s", "With compilation."
        yield "Pareto k", f"{sampling['pareto_k']:.2g}", f"The intervals can be trusted up to {RELIABLE_K}."
    else:
        yield "Draws", f"{summary['draws']:,}", f"Kept of each of {summary['chains']:,} chains."
        yield "Time", f"{summary['seconds']['inference']:.1f} s", "With compilation and warm-up."
        yield "Acceptance", _percent(sampling["acceptance"]), "Of the moves proposed."
    if "divergent" in sampling:
        yield "Divergent", _percent(sampling["divergent"]), "Of the trajectories. It should be near 0."
    if summary["multivariate_ess"]:
        yield "Multivariate ESS", f"{summary['multivariate_ess']:,.0f}", "R QPuB's stopping rule."
    for name, value in summary["nuisance"].items():
        interval = f"90 % interval {value['q05']:.3g} to {value['q95']:.3g}."
        yield _PARAMETERS.get(name, name), f"{value['median']:.3g}", interval


def _percent(share: float) -> str:
    return f"{100 * share:.{int(share < 0.1)}f} %"
