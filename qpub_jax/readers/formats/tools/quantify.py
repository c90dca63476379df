"""The signals.csv of `qpub quantify`."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "qpub quantify",
    marks=("status", "upper_limit"),
    quantities=(Quantity("signal"),),
    columns={"status": ("status",), "group": ("group",)},
    zero_is_missing=False,
)
