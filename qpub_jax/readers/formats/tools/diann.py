"""DIA-NN's main report, as text or Parquet, and its precursor matrix."""

from qpub_jax.readers.formats.tool import Quantity, Tool

TOOL = Tool(
    "DIA-NN",
    marks=("Precursor.Id", "Precursor.Quantity", "Precursor.Normalised", "Proteotypic", "Stripped.Sequence"),
    quantities=(
        Quantity("Precursor.Quantity"),
        Quantity("Ms1.Area"),
        Quantity("Precursor.Normalised", normalised="yes"),
        Quantity("Ms1.Normalised", normalised="yes"),
        # The matrix holds Precursor.Normalised, which is raw only if normalisation was switched off.
        Quantity("{run}", normalised="perhaps"),
    ),
    columns={"label": ("Channel",), "q value": ("Q.Value",), "protein": ("Protein.Ids", "Protein.Group")},
    others=(
        "All Mapped {run}",
        "Protein {run}",
        "Genes",
        "First.Protein.Description",
        "Proteotypic",
        "Precursor.Id",
    ),
)
