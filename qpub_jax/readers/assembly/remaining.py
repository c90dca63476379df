"""The user's fractions of substrate left, laid on each kinetic's times."""

from dataclasses import replace
from typing import Any

import numpy as np

from qpub_jax.config.reading import Fractions
from qpub_jax.digest.data import Digest, Kinetic
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.tables.labels import label_key
from qpub_jax.storage.text import suggestion


def with_remaining(digest: Digest, remaining: Fractions | dict[str, Fractions], notes: list[Note]) -> Digest:
    conditions = list(dict.fromkeys(kinetic.condition for kinetic in digest.kinetics))
    given: list[tuple[str, list[str], Any]] = [("substrate.remaining", conditions, remaining)]
    if isinstance(remaining, dict) and any(isinstance(value, dict | list) for value in remaining.values()):
        given = [
            (f"substrate.remaining.{key}", [_condition(str(key), conditions)], own)
            for key, own in remaining.items()
        ]
    fractions: dict[Kinetic, np.ndarray] = {}
    for key, names, own in given:
        chosen = [kinetic for kinetic in digest.kinetics if kinetic.condition in names]
        fractions |= dict(
            zip(chosen, _fractions(key, own, [kinetic.times for kinetic in chosen]), strict=True)
        )
    if not any((own[1:] < own[0]).any() for own in fractions.values()):
        raise InputError(
            "substrate.remaining never falls below its start. Give the fraction left at later times."
        )
    for kinetic in digest.kinetics:
        if kinetic not in fractions:
            fractions[kinetic] = np.where(kinetic.times == 0, 1.0, np.nan)
            notes.append(
                Note("assumed", kinetic.condition, "not in substrate.remaining, so its loss is inferred")
            )
    kinetics = (replace(each, substrate=fractions[each], substrate_errors=None) for each in digest.kinetics)
    return replace(digest, kinetics=tuple(kinetics), substrate_source="remaining")


def _condition(written: str, conditions: list[str]) -> str:
    if found := [condition for condition in conditions if label_key(condition) == label_key(written)]:
        return found[0]
    raise InputError(
        f"substrate.remaining names the condition {written}, but the conditions are "
        f"{', '.join(conditions[:20])}.{suggestion(written, conditions)}"
    )


def _fractions(key: str, remaining: Fractions, grids: list[np.ndarray]) -> list[np.ndarray]:
    """1 at time 0 unless the user says otherwise, and NaN at times for which they give nothing."""
    times = np.unique(np.concatenate(grids))
    shown = ", ".join(f"{time:g}" for time in times[:30])
    fractions = np.r_[1.0, np.full(len(times) - 1, np.nan)]
    if isinstance(remaining, list):
        # A list that starts with 1 and is one short has lost a later value, not that of time 0.
        if len(remaining) != len(times) and (len(remaining) != len(times) - 1 or remaining[0] == 1):
            raise InputError(
                f"{key} has {len(remaining)} values for the {len(times)} times {shown}. "
                "Give one for each, or a map from time to fraction."
            )
        fractions[-len(remaining) :] = remaining
    else:
        for time, fraction in remaining.items():
            nearest = np.abs(times - time).argmin()
            if not np.isclose(times[nearest], time, rtol=5e-3, atol=0):
                raise InputError(
                    f"{key} has the time {time:g}, but the tables have {shown}. "
                    "Use these numbers; times with a unit were converted to hours."
                )
            fractions[nearest] = fraction
    return [fractions[np.searchsorted(times, grid)] for grid in grids]
