"""A library's `report.html`: one page without scripts."""

from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

from qpub_jax.library.preferences import SUBSITES
from qpub_jax.library.tables import LibraryTables

_NOTES_SHOWN, _SUBSTRATES_SHOWN, _LEADING = 200, 2000, 6
_FULL_COLOUR = 3
"""The log2 enrichment at which a cell's colour saturates."""
_FEWEST_SUBSTRATES = 3
_STATUSES = ("cut", "lost", "slightly_cut", "products_only", "uncut", "unmeasured", "undetected", "duplicate")


class _Cell(NamedTuple):
    row: Any
    colour: str
    is_clear: bool


def render(tables: LibraryTables, summary: Mapping[str, Any]) -> str:
    substrates = tables.substrates.assign(rank=tables.substrates["status"].map(_STATUSES.index))
    substrates = substrates.sort_values(["rank", "lost_q05"], ascending=[True, False], kind="stable")
    main_sites = tables.sites.sort_values("median", kind="stable").groupby(["substrate", "condition"]).last()
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["number"] = lambda value: f"{value:.3g}" if pd.notna(value) else ""
    environment.filters["percent"] = lambda value: f"{100 * value:.0f}" if pd.notna(value) else ""
    return environment.from_string(
        (files("qpub_jax.library") / "report.html").read_text(encoding="utf-8")
    ).render(
        summary=summary,
        subsites=list(SUBSITES),
        conditions=list(_conditions(tables, summary)),
        reasons=tables.substrates.groupby("status")["reason"].agg(lambda own: min(own, key=len)).to_dict(),
        substrates=list(substrates.head(_SUBSTRATES_SHOWN).itertuples()),
        main_sites=main_sites["window"].to_dict(),
        scales=tables.injections["scale"].tolist(),
        notes=summary["notes"][:_NOTES_SHOWN],
    )


def clear_preferences(table: pd.DataFrame) -> pd.DataFrame:
    """Those whose interval is above no preference, the surest first."""
    clear = table[(table["enrichment_q05"] > 1) & (table["substrates"] >= _FEWEST_SUBSTRATES)]
    return clear.sort_values("enrichment_q05", ascending=False, kind="stable")


def _conditions(tables: LibraryTables, summary: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    for name, times in summary["conditions"].items():
        table, sites = (each[each["condition"] == name] for each in (tables.preferences, tables.sites))
        yield {
            "name": name,
            "time": times[-1],
            "leading": list(clear_preferences(table).head(_LEADING).itertuples()),
            "residues": sorted(set(table["residue"])),
            "cells": {(row.position, row.residue): _cell(row) for row in table.dropna().itertuples()},
            "cuts": len(sites),
            "from_prior": sites["median"][sites["status"] == "prior"].sum() / (sites["median"].sum() or 1),
        }


def _cell(row: Any) -> _Cell:
    is_clear = (row.enrichment_q05 > 1 and row.substrates >= _FEWEST_SUBSTRATES) or row.enrichment_q95 < 1
    strength = np.clip(np.log2(max(row.enrichment, 1e-9)) / _FULL_COLOUR, -1, 1)
    tone, most = ("213 94 0", 0.9) if strength > 0 else ("0 114 178", 0.35)
    return _Cell(row, f"rgb({tone} / {abs(strength) * most * is_clear:.2f})", is_clear)
