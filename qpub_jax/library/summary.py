"""A library's `summary.json`, and what `qpub check` finds of one."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from qpub_jax.library.fits import Fit
from qpub_jax.library.screen import Screen
from qpub_jax.library.tables import LibraryTables
from qpub_jax.library.unbalanced import amount_unit
from qpub_jax.results.summary import FORMAT_VERSION

_LOOSE_DRIFT = 0.08


def describe(screen: Screen) -> dict[str, Any]:
    tube = screen.tube
    return {
        "format_version": FORMAT_VERSION,
        "substrates": len(screen.substrates),
        "substrate_statuses": dict(Counter(each.fate[0] for each in screen.substrates).most_common()),
        "products": sum(len(each.digest.products) for each in screen.substrates if each.digest),
        "layout": screen.layout,
        "conditions": {condition: list(by_time) for condition, by_time in tube.groups.items()},
        "injections": len(tube.injections),
        "noise": {
            "source": "the replicates of all substrates" if tube.noise.is_measured else "an assumption",
            "cv": float(np.median(tube.noise.sds)),
            "injection": tube.scale_sd,
        },
        "absolute": screen.config.substrate.loaded is not None,
        "unit": amount_unit(screen),
        "warnings": list(_warnings(screen)),
        "notes": [asdict(note) for note in screen.notes],
        "input_hashes": dict(screen.hashes),
    }


def summarise(
    screen: Screen,
    tables: LibraryTables,
    fits: Mapping[int, Fit],
    unfitted: Mapping[int, str],
    finished: bool,
) -> dict[str, Any]:
    summary, factors = describe(screen), tables.factors
    unconverged = sum(not fit.converged for fit in fits.values())
    if unconverged:
        summary["warnings"].append(
            f"{unconverged} of {len(fits)} fits did not converge: see the fit column of substrates.csv."
        )
    if unfitted:
        summary["warnings"].append(
            f"{len(unfitted)} cut substrates were not fitted, and substrates.csv says why. Their amounts "
            "rest on the responses of the other products."
        )
    if screen.config.output.figures or screen.config.output.r_tables:
        summary["warnings"].append("output.figures and output.r_tables have no effect on a library.")
    return summary | {
        "converged": finished and not unconverged,
        "fitted": len(fits),
        "max_rhat": max((fit.max_rhat for fit in fits.values()), default=None),
        "min_ess": min((fit.min_ess for fit in fits.values()), default=None),
        "statuses": dict(Counter(factors["status"])),
        "likelihood": _commonest([fit.likelihood for fit in fits.values()]),
        "sampler": _commonest([fit.sampler for fit in fits.values()]),
        "seed": screen.config.seed,
    }


def _commonest(names: list[str]) -> str | None:
    return Counter(names).most_common(1)[0][0] if names else None


def _warnings(screen: Screen) -> Iterator[str]:
    if not screen.tube.noise.is_measured:
        yield "No injection is replicated, so the noise is judged from the substrates that are not cut."
    for condition, drifts in screen.drifts.items():
        if min(drifts) > 0:
            yield f"{condition} has no time 0, so by-products of the synthesis cannot be told from products."
        if (error := max(drift.error for drift in drifts.values())) > _LOOSE_DRIFT:
            yield (
                f"In {condition}, too few substrates stay uncut to compare the injections of different times "
                f"to better than {error:.0%}. Small losses cannot be told from none."
            )
    if any(note.reason.startswith("its signals are raw") for note in screen.notes):
        yield "If the table is normalised between runs and most substrates are cut, the rates are too low."
