"""Spectronaut's reports, by fragment or precursor, and pivoted."""

from qpub_jax.readers.formats.tool import Quantity, Tool

_RAW = ("FG.MS2RawQuantity", "FG.MS1RawQuantity")
_NORMALISED_BY_DEFAULT = (
    "FG.Quantity", "FG.MS2Quantity", "FG.MS1Quantity", "EG.TotalQuantity (Settings)", "PEP.Quantity",
)  # fmt: skip

TOOL = Tool(
    "Spectronaut",
    marks=("R.FileName", "PEP.StrippedSequence", "EG.ModifiedSequence", "EG.PrecursorId"),
    quantities=(
        *(Quantity(prefix + name) for name in _RAW for prefix in ("", "{run}.")),
        Quantity("F.PeakArea", per_transition=True),
        *(Quantity(prefix + name, "perhaps") for name in _NORMALISED_BY_DEFAULT for prefix in ("", "{run}.")),
        Quantity("F.NormalizedPeakArea", normalised="yes"),
    ),
    columns={
        "sequence": ("EG.PrecursorId", "EG.ModifiedSequence", "EG.ModifiedPeptide", "PEP.StrippedSequence"),
        "modified": ("FG.LabeledSequence",),
        "charge": ("FG.Charge",),
        "run": ("R.FileName", "R.Label"),
        "condition": ("R.Condition",),
        "protein": ("PG.ProteinAccessions", "PG.ProteinGroups"),
        "decoy": ("EG.IsDecoy",),
        "q value": ("EG.Qvalue",),
        "transition": ("F.FrgIon", "F.Charge", "F.FrgLossType", "F.FrgMz"),
        "excluded": ("F.ExcludedFromQuantification",),
        "imputed": ("EG.IsImputed",),
    },
)
