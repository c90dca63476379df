"""The simulated digests of the flow model's benchmarks, by name."""

from pathlib import Path
from typing import Any

from bench.digests import proteasome

_PEPTIDE, _PROTEIN = proteasome.CASES["peptide"], proteasome.CASES["protein"]
_ONE_CONDITION = _PEPTIDE | {"conditions": 1}
CASES: dict[str, dict[str, Any]] = {
    **proteasome.CASES,
    "bent": _PEPTIDE | {"bent": True},
    "standards": _PEPTIDE | {"standards": 5},
    "endoprotease": _PEPTIDE | {"mechanism": proteasome.MECHANISMS["endoprotease"]},
    "trimming": _PEPTIDE | {"mechanism": proteasome.MECHANISMS["trimming"]},
    "endoprotease-protein": _PROTEIN | {"mechanism": proteasome.MECHANISMS["endoprotease"]},
    # The page on designing an experiment compares these with `peptide` and `standards`.
    "one-condition": _ONE_CONDITION,
    "more-replicates": _ONE_CONDITION | {"samples": 4},
    "more-times": _ONE_CONDITION | {"times": (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 6, 8)},
    "gel": _ONE_CONDITION | {"gel": True},
    "one-condition-standards": _ONE_CONDITION | {"standards": 5},
}
QUICK_STOP = {"stop.ess": 100, "stop.rhat": 1.05}


def input_of(name: str, folder: Path, seed: int) -> Path:
    """A case is written into `folder`. Any other name is the path of an input."""
    if name not in CASES:
        return Path(name)
    proteasome.write(folder / f"{name}-{seed}", seed, **CASES[name])
    return folder / f"{name}-{seed}" / "digest.yaml"
