"""FragPipe's combined tables of peptides, modified peptides and ions, and its PSMs."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "FragPipe",
    marks=(
        "{run} Spectral Count",
        "{run} MaxLFQ Intensity",
        "{run} Match Type",
        "Prev AA",
        "Mapped Proteins",
    ),
    quantities=(
        Quantity("{run} Intensity"),
        Quantity("Intensity"),
        Quantity("{run} MaxLFQ Intensity", normalised="yes"),
    ),
    columns={"run": ("Spectrum File",)},
    others=("{run} Unique Intensity", "{run} Total Intensity"),
    repeats="largest",
)
