"""The long table that FragPipe, OpenMS and others write for MSstats."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "MSstats",
    marks=("BioReplicate", "FragmentIon"),
    quantities=(Quantity("Intensity", per_transition=True),),
    columns={"transition": ("FragmentIon", "ProductCharge")},
)
