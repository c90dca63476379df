"""A digest that samples in a moment, and the means to compare runs of it."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache

import h5py

from qpub_jax.config.simulation import SimulationSettings
from qpub_jax.simulate.simulation import simulate
from qpub_jax.simulate.write import write_simulation

SIMULATION = {"length": 10, "products": 4, "splicing": 0, "conditions": 2, "noise": 0.05}
SETTINGS = {"model.likelihood": "gaussian", "output.report": False}
ENDLESS = {"stop.ess": 1e12, "stop.max_seconds": 280}


@cache
def _simulation():
    return simulate(SimulationSettings(**SIMULATION))


def write_digest(folder):
    write_simulation(_simulation(), folder)
    return folder


def options(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={json.dumps(value)}")]


def segments(folder):
    return sorted(folder.glob("checkpoint/segment-*.h5"))


def results(folder):
    """All that a run found, less its timings and its notes."""
    with h5py.File(folder / "posterior.h5") as file:
        draws = file["posterior/factor"][()].tobytes()
    summary = json.loads((folder / "summary.json").read_text())
    del summary["seconds"], summary["notes"]
    return [draws, summary, *((folder / name).read_bytes() for name in ("factors.csv", "amounts.csv"))]


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder): path.read_bytes() for path in files}


@contextmanager
def python(*arguments, **options):
    """A process that does not outlive the test."""
    with subprocess.Popen([sys.executable, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process=None):
    """pytest-timeout ends a wait that is in vain."""
    while not condition():
        assert process is None or process.poll() is None, "the process ended too early"
        time.sleep(0.01)
