"""One small digest, as each tool would export it."""

import pandas as pd

from tests.readers.tables import SUBSTRATE

RUNS = {"a0": 0, "a1": 0.5, "a2": 2}
PEPTIDES = {
    SUBSTRATE: [9000.5, 5000, 1000],
    "MKAIWN": [0, 1200.25, 3000],
    "RQDYPEG": [10, 700, 1500],
    "YPEGMK": [0, 5, 8.5],
}
SAMPLE_LIST = "run,time\n" + "".join(f"{run}.raw,{time}\n" for run, time in RUNS.items())


def text(rows):
    return pd.DataFrame(rows).to_csv(sep="\t", index=False)


def by_row(*describers, peptides=PEPTIDES):
    """Each describer makes a row from a sequence, a run and a signal."""
    cells = [(s, run, x) for s, signals in peptides.items() for run, x in zip(RUNS, signals, strict=True)]
    return text([describe(*cell) for cell in cells for describe in describers])


def by_column(describe, peptides=PEPTIDES, **headers):
    """`raw` is the header of the signals. Any other holds different numbers."""
    return text(
        describe(sequence)
        | {
            header.format(run): x if kind == "raw" else 3 * x + 1
            for kind, header in headers.items()
            for run, x in zip(RUNS, signals, strict=True)
        }
        for sequence, signals in peptides.items()
    )
