"""PEAKS' tables of peptides, from a database search or label-free quantification."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "PEAKS",
    marks=("-10lgP", "Avg. Area", "Avg. Intensity", "Sample Profile (Ratio)", "#Spec"),
    quantities=(
        Quantity("Area {run}"),
        Quantity("{run} Area"),
        Quantity("Intensity {run}"),
        Quantity("Area"),
        Quantity("{run} Normalized Area", normalised="yes"),
        Quantity("{run}", normalised="perhaps"),
    ),
    columns={"protein": ("Protein Accession", "Accession"), "fraction": ()},
    others=(
        "Avg. {run}",
        "Avg. Area",
        "Avg. Intensity",
        "Quality",
        "Significance",
        "Max Ratio",
        "#Vector",
        "Start",
        "End",
        "PTM",
    ),
    between=("Avg. Area", "Sample Profile (Ratio)"),
    repeats="largest",
)
