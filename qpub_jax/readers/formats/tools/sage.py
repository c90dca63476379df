"""Sage's lfq.tsv and lfq.parquet."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "Sage",
    marks=("spectral_angle", "stripped_peptide"),
    quantities=(Quantity("intensity"), Quantity("{run}")),
    columns={"q value": ("q_value",)},
    others=("score", "spectral_angle"),
)
