"""Mascot Distiller's table of peptide intensities, with a column for each component."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "Mascot Distiller",
    marks=("pepMatch",),
    quantities=(Quantity("Intensity({run})"),),
    columns={"fraction": ()},
)
