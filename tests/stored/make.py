"""Stores small runs in the present checkpoint format: `python -m tests.stored.make`.

Run it once for a new format version, model or sampler.
Stored runs are never made again, as later releases must open them.
"""

import shutil
import tempfile
from pathlib import Path

import qpub_jax
from qpub_jax.inference.checkpoint import FORMAT_VERSION

RUNS = {
    "propagated-12": {"model.likelihood": "propagated", "sampler.name": "hmc"},
    "flow-12": {"model.likelihood": "flow", "sampler.chains": 2},
    "gaussian-dream": {
        "model.likelihood": "gaussian",
        "sampler": {"name": "dream", "chains": 32},
        "simulate": {"length": 8, "products": 2, "splicing": 0},
    },
}
CONFIG = {
    "simulate": {"length": 16, "products": 12, "conditions": 2, "times": [0, 1, 2, 4]},
    "stop": {"max_draws": 64},
    "output": {"report": False},
}


def main():
    for name, settings in RUNS.items():
        stored = Path(__file__).with_name(f"format-{FORMAT_VERSION}") / name
        if stored.exists():
            continue
        stored.mkdir(parents=True)
        with tempfile.TemporaryDirectory() as scratch:
            qpub_jax.run(CONFIG, scratch, settings=settings)
            shutil.copytree(Path(scratch, "checkpoint"), stored / "checkpoint")
            for file in ("config.yaml", "factors.csv"):
                shutil.copy(Path(scratch, file), stored)


if __name__ == "__main__":
    main()
