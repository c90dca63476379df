"""A small digest, and the means to write and read it."""

import numpy as np

from qpub_jax.config.load import load_config
from qpub_jax.readers import read_digest

SUBSTRATE = "MKAIWNRQDYPEG"
CLEAN = f"""sequence,0,0.5,2
{SUBSTRATE},9000.5,5000,1000
MKAIWN,0,1200.25,3000
RQDYPEG,10,700,1500
YPEGMK,0,5,8.5
"""
SIGNALS = [[0, 1200.25, 3000], [10, 700, 1500], [0, 5, 8.5]]


def read(folder, files, settings=None):
    """Read a folder of the given files. A single text is the folder's only table."""
    for name, content in (files if isinstance(files, dict) else {"digest.csv": files}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    source = folder if isinstance(files, dict) else folder / "digest.csv"
    return read_digest(load_config(source, settings)[0])


def assert_is_clean(digest):
    assert (digest.substrate, digest.sequences) == (SUBSTRATE, ["MKAIWN", "RQDYPEG", "YPEGMK"])
    for kinetic in digest.kinetics:
        np.testing.assert_array_equal(kinetic.times, [0, 0.5, 2])
        np.testing.assert_array_equal(kinetic.signals, SIGNALS)
        np.testing.assert_array_equal(kinetic.substrate, [9000.5, 5000, 1000])


def noted(digest, action):
    return [note.subject for note in digest.notes if note.action == action]


def names(digest):
    return [(kinetic.condition, kinetic.sample, kinetic.replicate) for kinetic in digest.kinetics]
