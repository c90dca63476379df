"""The tables of `qpub quantify`."""

import numpy as np
import pandas as pd

from qpub_jax.spectra.envelopes.o18 import Ratio
from qpub_jax.spectra.ms1.quantification import Quantification
from qpub_jax.spectra.ms1.signals import Z95

_NO_RATIO = Ratio(np.nan, np.nan, np.nan, np.nan)


def signals_table(found: Quantification) -> pd.DataFrame:
    """A row for each run and each listed sequence and charge."""
    names = {ion: sequence for (sequence, _), ion in reversed(list(found.listed.items()))}
    mz = [ion.peptide.mz(ion.charge) for ion in found.ions]
    rows = []
    for run in found.runs:
        for (sequence, charge), ion in found.listed.items():
            signal = run.signals[ion]
            row = {
                "run": run.name,
                "sequence": sequence,
                "charge": charge,
                "retention_time": signal.retention_time,
            }
            row |= {"signal": signal.signal, "error": signal.error, "status": signal.status}
            if found.labelled:
                ratio = signal.ratio or _NO_RATIO
                row |= {
                    "ratio": ratio.median,
                    "ratio_q05": ratio.q05,
                    "ratio_q95": ratio.q95,
                    "exchange": ratio.exchange,
                }
            rows.append(
                row
                | {
                    "upper_limit": signal.upper_limit,
                    "mz": mz[ion],
                    "mass_error_ppm": 1e6 * signal.mass_error,
                    "group": ";".join(names[k] for k in sorted(signal.group)),
                    "neighbours": ";".join(names[k] for k in signal.neighbours),
                    "correlation": signal.correlation,
                    "note": "; ".join(signal.notes),
                }
            )
    return pd.DataFrame(rows)


def runs_table(found: Quantification) -> pd.DataFrame:
    """How each run was calibrated and aligned, and the noise that it showed."""
    rows = [
        {
            "run": run.name,
            "file": str(run.path),
            "scans": run.scans,
            "detected": sum(signal.signal > 0 for signal in run.signals),
            "mass_anchors": run.calibration.anchors,
            "mass_offset_ppm": 1e6 * run.calibration.offset,
            "tolerance_ppm": 1e6 * run.tolerance,
            "time_anchors": run.alignment.anchors,
            "time_shift": np.median(run.alignment.shifts) if run.alignment.anchors else np.nan,
            "time_spread": run.alignment.spread if run.alignment.anchors else np.nan,
            "noise_exponent": run.noise.exponent,
            "attenuation": run.noise.attenuation,
        }
        for run in found.runs
    ]
    return pd.DataFrame(rows)


def ratios_table(signals: pd.DataFrame) -> pd.DataFrame:
    """Each peptide's 18O ratio over all runs, taken as replicates of one pair of samples."""
    from qpub_jax.spectra.envelopes.replicates import pooled

    usable = signals[(signals.ratio_q05 > 0) & np.isfinite(signals.ratio_q95)]
    keys = pd.MultiIndex.from_frame(signals[["sequence", "charge"]].drop_duplicates())
    median, low, high = (
        np.log(
            usable.pivot(index=["sequence", "charge"], columns="run", values=column)
            .reindex(keys)
            .to_numpy(float)
        )
        for column in ("ratio", "ratio_q05", "ratio_q95")
    )
    counts = np.isfinite(median).sum(axis=1)
    values = np.full((len(keys), 4), np.nan)
    if (enough := counts > 1).any():
        values[enough] = pooled(median[enough], (high - low)[enough] / (2 * Z95))
    table = keys.to_frame(index=False).assign(runs=counts)
    table[["ratio", "ratio_q05", "ratio_q95"]] = np.exp(values[:, :3])
    return table.assign(spread=values[:, 3])
