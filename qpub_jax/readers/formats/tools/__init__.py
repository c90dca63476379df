"""A declaration for each tool whose export is read."""

from qpub_jax.readers.formats.tool import Tool
from qpub_jax.readers.formats.tools import (
    diann,
    distiller,
    flashlfq,
    fragpipe,
    maxquant,
    msstats,
    peaks,
    progenesis,
    proteome_discoverer,
    quantify,
    sage,
    skyline,
    spectronaut,
)

# Those whose marks other tools share come last.
TOOLS: tuple[Tool, ...] = tuple(
    module.TOOL
    for module in (
        *(spectronaut, proteome_discoverer, progenesis, distiller, flashlfq, sage, peaks, fragpipe),
        *(diann, maxquant, skyline, msstats, quantify),
    )
)
