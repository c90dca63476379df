"""A small digest whose amounts are known: the substrate is cut after residue 4 or 7, or spliced."""

import numpy as np
import pandas as pd

SUBSTRATE = "ACDEFGHKMNPQ"
NAMES = ("=1+1 </script><b id=injected>", r"_$\notacommand$ 日本")
UNIT = "<i id=injected>$p^{mol$"
QUICK = {"model.likelihood": "gaussian", "stop.ess": 100, "stop.rhat": 1.05}
TIMES = np.array([0, 0.5, 1, 2, 3, 4])
FACTORS = {"ACDE": 2, "FGHKMNPQ": 0.5, "ACDEFGH": 4, "KMNPQ": 1, "ACMNPQ": 8, "DEFGHK": 3}


def amounts(speed):
    """Of 200 loaded, by sequence."""
    first, second, spliced = (
        most * -np.expm1(-rate * TIMES) for most, rate in ((90, speed), (60, 0.2), (30, 3 / speed))
    )
    return dict(zip(FACTORS, (first, first, second, second, spliced, spliced), strict=True))


def tables(noise=0.005):
    """A table for each of two conditions, and a titration that bends and ends below the amount loaded."""
    rng, frames = np.random.default_rng(0), []
    for speed in (0.6, 2):
        formed = amounts(speed)
        signals = {SUBSTRATE: 200 - sum(formed.values()) / 2}
        signals |= {sequence: formed[sequence] / factor for sequence, factor in FACTORS.items()}
        frame = 1e6 * pd.DataFrame(signals, index=[f"{time:g}" for time in TIMES]).T
        frames.append((frame * np.exp(noise * rng.normal(size=frame.shape))).reset_index(names="sequence"))
    levels = np.arange(0, 101, 20)
    return frames, pd.DataFrame({"amount": levels, "signal": 1e6 * levels * (1 - levels / 500)})
