"""The user's fractions of substrate left, laid on each kinetic's times."""

import numpy as np

from qpub_jax.errors import InputError


def remaining_fractions(
    remaining: dict[float, float] | list[float], grids: list[np.ndarray]
) -> list[np.ndarray]:
    """1 at time 0 unless the user says otherwise, and NaN at times for which they give nothing."""
    times = np.unique(np.concatenate(grids))
    shown = ", ".join(f"{time:g}" for time in times[:30])
    fractions = np.r_[1.0, np.full(len(times) - 1, np.nan)]
    if isinstance(remaining, list):
        # A list that starts with 1 and is one short has lost a later value, not that of time 0.
        if len(remaining) != len(times) and (len(remaining) != len(times) - 1 or remaining[0] == 1):
            raise InputError(
                f"substrate.remaining has {len(remaining)} values for the {len(times)} times {shown}. "
                "Give one for each, or a map from time to fraction."
            )
        fractions[-len(remaining) :] = remaining
    else:
        for time, fraction in remaining.items():
            nearest = np.abs(times - time).argmin()
            if not np.isclose(times[nearest], time, rtol=5e-3, atol=0):
                raise InputError(
                    f"substrate.remaining has the time {time:g}, but the tables have {shown}. "
                    "Use these numbers; times with a unit were converted to hours."
                )
            fractions[nearest] = fraction
    if not (fractions[1:] < fractions[0]).any():
        raise InputError(
            "substrate.remaining never falls below its start. Give the fraction left at later times."
        )
    return [fractions[np.searchsorted(times, grid)] for grid in grids]
