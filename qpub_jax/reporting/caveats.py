"""What a chart of amounts has to say about itself."""

from typing import Literal

from qpub_jax.reporting.findings import Findings

Products = Literal["all", "cleavage", "spliced"]

# A result says that it rests on the prior from this share of its amount on.
_NOTABLE = 0.1


def loaded(findings: Findings) -> float | None:
    """The substrate loaded, in the unit of the amounts, if it is known."""
    scale = findings.posterior.job.calibration
    if scale.absolute:
        return scale.loaded
    return None if findings.posterior.digest.substrate_source == "inferred" else 1


def excess_caveat(findings: Findings) -> str:
    """For the table of products, if an interval reaches beyond what a product of one origin can hold."""
    most, table = loaded(findings), findings.analyses.amounts
    single = [each.sequence for each in findings.posterior.digest.products if len(each.origins) == 1]
    if not most or not table.loc[table["subject"].isin(single), "q95"].max() > 1.005 * most:
        return ""
    return f"Some values exceed the {most:g} loaded. No product can hold more, so the excess is error."


def sampler_caveats(findings: Findings) -> list[str]:
    if not findings.result.converged:
        return ["The run has not converged, so these values and their intervals will still change."]
    if not findings.posterior.trusted:
        return ["These values come from an approximation that failed its check."]
    return ["These values are approximate."] if findings.result.summary["approximate"] else []


def caveat(findings: Findings, *kinds: Products) -> str:
    """For a chart of these kinds of product. It is empty if there is nothing to say."""
    shares = {kind: _share_left_to_prior(findings, kind) for kind in kinds}
    parts = [
        f"{100 * share:.0f} % of the {kind + ' ' if kind != 'all' else ''}amount"
        for kind, share in shares.items()
        if share > _NOTABLE
    ]
    on_prior = (
        f"{' and '.join(parts)} lies in products whose factor is left to the prior. "
        "That part is assumed, not measured."
    )
    return " ".join(sampler_caveats(findings) + [on_prior] * bool(parts))


def _share_left_to_prior(findings: Findings, kind: Products) -> float:
    digest = findings.posterior.digest
    own = [
        each.sequence
        for each in digest.products
        if kind in ("all", "spliced" if each.spliced else "cleavage")
    ]
    amounts = findings.analyses.amounts.groupby("subject")["median"].sum().reindex(own)
    left = [findings.status[sequence] == "prior" for sequence in own]
    return float(amounts[left].sum() / amounts.sum()) if amounts.sum() > 0 else 0.0
