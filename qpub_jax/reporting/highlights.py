"""What the digest shows: its main products, its cleavage sites, and what differs between conditions."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from qpub_jax.reporting.changes import Comparison, directions
from qpub_jax.reporting.findings import Findings, at_last_time, of_quantity
from qpub_jax.reporting.wording import estimate, listed, shortened

_ROWS, _NAMED, _LONGEST_NAME, _COMPARISONS = 5, 3, 22, 4


class Row(NamedTuple):
    name: str
    value: str
    status: str = ""


class Highlight(NamedTuple):
    title: str
    section: str
    """The id of the section that shows it in full."""
    detail: str
    rows: list[Row]
    sentence: str
    """For the headline. It names only what the intervals support, and may be empty."""


def highlights(findings: Findings, compared: Sequence[Comparison]) -> list[Highlight]:
    found = [_products(findings), _sites(findings), *map(_changes, compared[:_COMPARISONS])]
    return [each for each in found if each]


def standing_out(rows: pd.DataFrame) -> pd.DataFrame:
    """Those whose whole interval lies above the average, largest first."""
    return rows[rows["q05"] > rows["median"].mean()].sort_values("median", ascending=False, kind="stable")


def _products(findings: Findings) -> Highlight:
    label, rows = next(iter(at_last_time(findings.analyses.amounts).items()))
    shown = [
        Row(shortened(sequence, _LONGEST_NAME), estimate(*values), findings.status[sequence])
        for sequence, *values in _largest(rows, "subject")
    ]
    names = [
        shortened(sequence, _LONGEST_NAME)
        for sequence in standing_out(rows)["subject"]
        if findings.status[sequence] != "prior"
    ][:_NAMED]
    sentence = names and f"{listed(names)} {'are main products' if names[1:] else 'is a main product'}."
    return Highlight("Main products", "products", f"{findings.amount_label}, {label}.", shown, sentence or "")


def _sites(findings: Findings) -> Highlight | None:
    table, section = findings.posterior.tables.get("cleavages.csv"), "undetected"
    meaning = "Share of the digested chains cut there, with the undetected peptides that the model predicts"
    if table is None:
        table, section = of_quantity(findings.analyses.sites, "cleavage_strength"), "sites"
        meaning = "Share of the cleavage products' amount that ends there"
    if not len(table := table.dropna(subset="median")):
        return None
    label, rows = next(iter(at_last_time(table).items()))
    rows = rows.assign(site=rows["residue"] + rows["position"].astype(str))
    shown = [
        Row(f"after {site}", estimate(median, low, high, " %"))
        for site, median, low, high in _largest(rows[rows["median"] > 0], "site")
    ]
    names = list(standing_out(rows)["site"][:_NAMED])
    sentence = f"The protease prefers to cut after {listed(names)}." if names else ""
    return Highlight("Cleavage sites", section, f"{meaning}; {label}.", shown, sentence)


def _changes(found: Comparison) -> Highlight:
    products = found.products
    changed = products[products["direction"] != "unclear"]
    higher = int((changed["direction"] == "higher").sum())
    sites = directions(of_quantity(found.differences, "cleavage_strength"))
    shown = [
        Row(shortened(sequence, _LONGEST_NAME), estimate(median, low, high, "-fold"))
        for sequence, median, low, high in changed.dropna(subset="q05")[:_ROWS][
            ["sequence", "median", "q05", "q95"]
        ].to_numpy()
    ]
    detail = (
        f"The clearest changes at time {found.time:g}. Of {len(products):,} products, higher: {higher:,}, "
        f"lower: {len(changed) - higher:,}. Cleavage sites that differ: {(sites != 'unclear').sum():,}. "
        "Up to one in ten would by chance. A fold change does not depend on the product's factor."
    )
    return Highlight(f"{found.condition} against {found.reference}", "differences", detail, shown, "")


def _largest(rows: pd.DataFrame, name: str) -> list[list]:
    return rows.nlargest(_ROWS, "median")[[name, "median", "q05", "q95"]].to_numpy().tolist()
