"""Proteome Discoverer's peptide groups and PSMs."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "Proteome Discoverer",
    marks=("Annotated Sequence", "Master Protein Accessions", "PSM Ambiguity", "Precursor Area"),
    quantities=(
        Quantity("Abundance: {run}"),
        Quantity("Precursor Abundance"),
        Quantity("Precursor Area"),
        Quantity("Abundances (Normalized): {run}", normalised="yes"),
        Quantity("Abundances (Scaled): {run}", normalised="yes"),
        Quantity("Abundances (Grouped): {run}", normalised="yes"),
    ),
    columns={
        "sequence": ("Annotated Sequence", "Sequence"),
        "protein": ("Master Protein Accessions", "Protein Group Accessions", "Protein Accessions"),
    },
    others=("Abundance Ratio {run}",),
    repeats="largest",
    small_residues=True,
    short_run=r"F\d+",
)
