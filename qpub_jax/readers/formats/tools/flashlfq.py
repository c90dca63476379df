"""FlashLFQ's quantified peaks and peptides."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "FlashLFQ",
    marks=("Base Sequence",),
    quantities=(Quantity("Peak intensity"), Quantity("Intensity_{run}")),
    columns={"modified": ("Full Sequence", "Sequence"), "decoy": ("Decoy Peptide", "Random RT")},
)
