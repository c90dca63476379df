"""A library's result tables."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qpub_jax.library import preferences
from qpub_jax.library.fits import Fit
from qpub_jax.library.preferences import Cuts, cut_amounts, preference_table, window
from qpub_jax.library.screen import Screen, Substrate
from qpub_jax.library.unbalanced import from_response, library_response

_RATE = ("condition", "rate", "rate_q05", "rate_q95", "lost", "lost_q05", "lost_q95")
_FACTORS = (
    *("substrate", "sequence", "type", "positions", "median", "mean", "sd", "q05", "q95"),
    *("rhat", "ess_bulk", "status", "ess_tail"),
)
_AMOUNTS = (
    "substrate",
    "sequence",
    "condition",
    "replicate",
    "time",
    "median",
    "q05",
    "q95",
    "unit",
    "status",
)
_SITES = (
    "substrate",
    "condition",
    "time",
    "position",
    "residue",
    "window",
    "median",
    "q05",
    "q95",
    "unit",
    "status",
)


@dataclass(frozen=True, eq=False)
class LibraryTables:
    """Each field is written as a CSV file of its name."""

    substrates: pd.DataFrame
    rates: pd.DataFrame
    factors: pd.DataFrame
    amounts: pd.DataFrame
    sites: pd.DataFrame
    preferences: pd.DataFrame
    injections: pd.DataFrame


def library_tables(screen: Screen, fits: Mapping[int, Fit], unfitted: Mapping[int, str]) -> LibraryTables:
    """`unfitted` says why a cut substrate has no fit."""
    rng, response = np.random.default_rng(screen.config.seed), library_response(screen, fits)
    parts: dict[int, list[Fit]] = {}
    for number, substrate in enumerate(screen.substrates):
        own = [fits[number]] if number in fits else []
        if rest := [name for name in substrate.cut_in if not own or name not in own[0].last_amounts]:
            own.append(from_response(substrate, rest, response, screen, rng))
        parts[number] = own
    named = [(screen.substrates[number].member.name, fit) for number, own in parts.items() for fit in own]
    factors = _joined([fit.factors.assign(substrate=name) for name, fit in named], _FACTORS)
    amounts = _joined([_with_status(fit).assign(substrate=name) for name, fit in named], _AMOUNTS)
    sites, preferred = [], []
    for condition, by_time in screen.tube.groups.items():
        where: dict[str, Any] = {"condition": condition, "time": max(by_time)}
        cuts = []
        for number, substrate in enumerate(screen.substrates):
            fit = next((fit for fit in parts[number] if condition in fit.last_amounts), None)
            if fit or condition in substrate.rates:
                cuts.append(
                    Cuts(substrate.member.sequence, _cuts(substrate, fit, condition) if fit else None)
                )
            if fit:
                sites.append(_sites(substrate, cuts[-1], fit).assign(**where))
        preferred.append(preference_table(cuts, rng).assign(**where))
    substrates = substrate_table(screen)
    for number, reason in unfitted.items():
        substrates.loc[number, "reason"] = f"{screen.substrates[number].fate[1]}; it was not fitted: {reason}"
    substrates["fit"] = [_outcome(fits.get(n), n in unfitted) for n in range(len(substrates))]
    return LibraryTables(
        substrates,
        rate_table(screen),
        factors.drop_duplicates(["substrate", "sequence"], ignore_index=True),
        amounts,
        _joined(sites, _SITES),
        _joined(preferred, preferences.COLUMNS),
        injection_table(screen),
    )


def substrate_table(screen: Screen) -> pd.DataFrame:
    """With several conditions, the rate is that of the one with the surest loss."""
    rows = []
    for substrate in screen.substrates:
        member, (status, reason) = substrate.member, substrate.fate
        rates = sorted(_rates(substrate, screen), key=lambda row: -row["lost_q05"])
        rows.append(
            {"substrate": member.name, "sequence": member.sequence, "status": status, "reason": reason}
            | (rates[0] if rates else dict.fromkeys(_RATE, np.nan))
            | {
                "products": len(substrate.digest.products) if substrate.digest else 0,
                "not_rising": substrate.not_rising,
                "shared": member.shared,
            }
        )
    return pd.DataFrame(rows)


def rate_table(screen: Screen) -> pd.DataFrame:
    rows = [
        {"substrate": each.member.name} | row for each in screen.substrates for row in _rates(each, screen)
    ]
    return pd.DataFrame(rows, columns=["substrate", *_RATE])


def injection_table(screen: Screen) -> pd.DataFrame:
    rows = [
        each._asdict() | {"scale": np.exp(scale), "log_error": screen.drifts[each.condition][each.time].error}
        for each, scale in screen.log_scales.items()
    ]
    return pd.DataFrame(rows)


def _rates(substrate: Substrate, screen: Screen) -> Iterator[dict[str, Any]]:
    for condition, rate in substrate.rates.items():
        rates = np.array([np.nan if np.isinf(each) else each for each in rate[:3]])
        lost = 1 - np.exp(-rates * max(screen.tube.groups[condition]))
        if np.isinf(rate.q95):
            lost[2] = 1
        yield dict(zip(_RATE, (condition, *rates.tolist(), *lost.tolist()), strict=True))


def _outcome(fit: Fit | None, is_unfitted: bool) -> str:
    if fit is None:
        return "none" if is_unfitted else ""
    return "converged" if fit.converged else "unconverged"


def _with_status(fit: Fit) -> pd.DataFrame:
    amounts = fit.amounts.drop(columns="substrate", errors="ignore")
    if "status" in amounts:
        return amounts
    return amounts.merge(fit.factors[["sequence", "status"]], on="sequence", how="left")


def _cuts(substrate: Substrate, fit: Fit, condition: str) -> np.ndarray:
    assert substrate.digest
    products = {product.sequence: product for product in substrate.digest.products}
    chosen = [products[sequence] for sequence in fit.factors["sequence"]]
    return cut_amounts(len(substrate.member.sequence), chosen, fit.last_amounts[condition])


def _sites(substrate: Substrate, cuts: Cuts, fit: Fit) -> pd.DataFrame:
    assert cuts.amounts is not None
    bonds = np.flatnonzero(cuts.amounts.any(axis=0)) + 1
    median, low, high = 100 * np.quantile(cuts.amounts, preferences.QUANTILES, axis=0)[:, bonds - 1]
    return pd.DataFrame(
        {
            "substrate": substrate.member.name,
            "position": bonds,
            "residue": [cuts.sequence[bond - 1] for bond in bonds],
            "window": [window(cuts.sequence, bond) for bond in bonds.tolist()],
            **{"median": median, "q05": low, "q95": high, "unit": "%"},
            "status": ("fitted" if fit.converged else "unconverged") if fit.likelihood else "prior",
        }
    )


def _joined(tables: list[pd.DataFrame], columns: tuple[str, ...]) -> pd.DataFrame:
    """A model may add columns of its own, which come last."""
    tables = [table for table in tables if len(table)]
    joined = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=list(columns))
    return joined.reindex(columns=[*columns, *(name for name in joined if name not in columns)])
