"""What a worker is told."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from qpub_jax.sweeps.folder import SweepFolder

Ended = Callable[[int, str | None], None]
"""Takes a run's number, and its error if it failed."""


@dataclass(frozen=True)
class Order:
    """All that a worker needs to know besides which runs to do."""

    base: dict[str, Any]
    folder: SweepFolder
    keep: bool
    batch: int | None
