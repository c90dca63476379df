"""The page of `qpub refine`: each spectrum annotated with its best sequence, above its best rival."""

import json
from base64 import b64encode
from collections.abc import Sequence
from hashlib import sha256
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, StrictUndefined

from qpub_jax.digest.peptide import Peptide
from qpub_jax.results.sequences import Match, Sequencing
from qpub_jax.spectra.sequencing.accuracy import FragmentError
from qpub_jax.spectra.sequencing.ions import CHARGES, ION_TYPES, ion_mz
from qpub_jax.spectra.sequencing.residues import encode
from qpub_jax.spectra.sequencing.scans import nearest_peaks

MAX_SPECTRA = 2000
_PEAKS = 150


def render_sequences(found: Sequencing, products: pd.DataFrame | None, notes: Sequence[str]) -> str:
    """Where there are too many spectra, those behind a verdict or a spliced call come first."""
    cited = set() if products is None else set(zip(products.run, products.spectrum, strict=True))

    def priority(match: Match) -> tuple[bool, bool, bool, float]:
        spliced = match.accepted and match.calls[0].explanation == "spliced"
        return (
            (match.run, match.ranking.scan.id) in cited,
            spliced,
            match.accepted,
            match.calls[0].probability,
        )

    shown = sorted(found.matches, key=priority, reverse=True)[:MAX_SPECTRA]
    script, style, page = (
        (files("qpub_jax.reporting") / "page" / name).read_text(encoding="utf-8")
        for name in ("sequences.js", "report.css", "sequences.html")
    )
    data = json.dumps([_spectrum(found, match) for match in shown], separators=(",", ":"), allow_nan=False)
    return (
        Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        .from_string(page)
        .render(
            found=found,
            shown=len(shown),
            verdicts=None if products is None else products.verdict.value_counts().to_dict(),
            notes=notes,
            style=style,
            script=script,
            script_hash=b64encode(sha256(script.encode()).digest()).decode(),
            # With no "<" left, no name can end the element that holds the data.
            data=data.replace("<", "\\u003c"),
        )
    )


def _spectrum(found: Sequencing, match: Match) -> dict[str, Any]:
    scan, error = match.ranking.scan, found.runs[match.run].fragment_error
    kept = np.sort(np.argsort(-scan.intensity, kind="stable")[:_PEAKS])
    mz = error.corrected(scan.mz[kept])
    calls = []
    for call in match.ranking.calls[:2]:
        peptide = found.parsed[call.sequence]
        calls.append(
            {
                "sequence": call.sequence,
                "probability": round(call.probability, 4),
                "type": found.origin(call.sequence)[0],
                "positions": found.origin(call.sequence)[1][:60],
                "guess": call.guessed,
                "ions": annotate(mz, peptide, call.charge, error),
            }
        )
    return {
        "id": scan.id,
        "run": match.run,
        "charge": scan.charge,
        "precursor": round(scan.precursor_mz, 4),
        "accepted": match.accepted,
        "outside": None if np.isnan(match.ranking.outside) else round(match.ranking.outside, 4),
        "mz": mz.round(3).tolist(),
        "height": (100 * scan.intensity[kept] / scan.intensity.max()).round(1).tolist(),
        "calls": calls,
    }


def annotate(mz: np.ndarray, peptide: Peptide, charge: int, error: FragmentError) -> dict[int, str]:
    """The name of the most usual ion that each peak can be. An ion trap's are matched only to common ones."""
    ions = ion_mz(encode([peptide]))[0].T
    peaks = nearest_peaks(mz, ions)
    matched = (np.abs(mz[peaks] - ions) < np.minimum(4 * error.sd(ions) + 0.002, 0.5)) & (charge >= CHARGES)[
        :, None
    ]
    names: dict[int, str] = {}
    for number, bond in np.argwhere(matched[: len(ION_TYPES) if error.accurate else 9]).tolist():
        ion = ION_TYPES[number]
        if ion.part in "by":
            size = bond + 1 if ion.part == "b" else len(peptide.residues) - bond - 1
            name = f"{ion.name[0]}{size}{ion.name[1:]}{'+' * ion.charge if ion.charge > 1 else ''}"
        else:
            name = peptide.residues[bond + 1 : bond + 1 + int(ion.part)] + "".join(
                ion.name.partition("-")[1:]
            )
        names.setdefault(int(peaks[number, bond]), name)
    return names
