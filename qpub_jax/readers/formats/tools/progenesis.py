"""Progenesis QI's peptide ions, whose header has three rows."""

import re

from qpub_jax.readers.formats.tool import Quantity, Tool


def _header_of(above: list[list[str]], header: list[str]) -> list[str]:
    """The first row names a quantity above the first of its runs. R fills the cells between with `X.1`."""
    titles = next(
        (row for row in above if any(re.search("(?i)(raw|normali.ed).abundance", c) for c in row)), []
    )
    joined, title = [], ""
    for column, label in enumerate(header):
        if column < len(titles) and not re.fullmatch(r"(X(\.\d+)?|Unnamed.*)?", titles[column]):
            title = titles[column]
        joined.append(f"{title}: {label}" if title else label)
    return joined


TOOL = Tool(
    "Progenesis",
    marks=("Raw abundance: {run}", "Normalized abundance: {run}", "Use in quantitation"),
    quantities=(Quantity("Raw abundance: {run}"), Quantity("Normalized abundance: {run}", normalised="yes")),
    header_of=_header_of,
)
