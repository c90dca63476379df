"""MaxQuant's evidence.txt, peptides.txt and modificationSpecificPeptides.txt."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "MaxQuant",
    marks=("Raw file", "Potential contaminant", "Reverse", "Leading razor protein", "LFQ intensity {run}"),
    quantities=(
        Quantity("Intensity"),
        Quantity("Intensity {run}"),
        Quantity("LFQ intensity {run}", normalised="yes"),
    ),
    channel=r"^[LMH](?:[ .]|$)",
)
