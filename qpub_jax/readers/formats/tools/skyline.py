"""Skyline's reports of precursors or transitions, pivoted or not."""

from qpub_jax.readers.formats.tool import Quantity, Tool

_PREFIXES = ("", "{run} ")

TOOL = Tool(
    "Skyline",
    marks=(
        *(p + name for p in _PREFIXES for name in ("Total Area MS1", "Total Area", "Total Area Fragment")),
        *("Replicate Name", "Peptide Modified Sequence", "Peptide Modified Sequence {run}", "Precursor Mz"),
        *("Fragment Ion", "Isotope Label Type", "Normalized Area"),
    ),
    quantities=(
        *(
            Quantity(p + name)
            for name in ("Total Area MS1", "Total Area", "Total Area Fragment")
            for p in _PREFIXES
        ),
        *(Quantity(f"{prefix}Area", per_transition=True) for prefix in _PREFIXES),
        *(Quantity(f"{prefix}Normalized Area", normalised="yes") for prefix in _PREFIXES),
    ),
    columns={
        "modified": (
            "Peptide Modified Sequence",
            "Modified Sequence",
            "Peptide Modified Sequence Unimod Ids",
            "Peptide Modified Sequence Monoisotopic Masses",
            "Peptide Modified Sequence Full Names",
        ),
        "transition": ("Fragment Ion", "Product Charge", "Product Mz", "Transition"),
        "included": ("Quantitative",),
    },
    others=tuple(
        p + name for p in _PREFIXES for name in ("Total Ion Current Area", "Proportion Of Total Area")
    ),
    repeats="refuse",
    zero_is_missing=False,
    channel=r"^(?:light|heavy)(?:[ .]|$)|[ .](?:light|heavy)$",
)
