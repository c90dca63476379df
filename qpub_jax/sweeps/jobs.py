"""The job of each run. Runs that read the same input share one digest."""

from dataclasses import replace

from qpub_jax.config.schema import Config
from qpub_jax.digest.notes import Note
from qpub_jax.inference.job import Job, read_job

_DIGESTS_KEPT = 32
_READING = {"input", "simulate", "substrate", "data", "products"}


class Jobs:
    def __init__(self) -> None:
        self._recent: dict[tuple[str, object], Job] = {}

    def read(self, config: Config, notes: tuple[Note, ...]) -> Job:
        key = config.model_dump_json(include=_READING), config.model.prior_run
        self._recent[key] = first = self._recent.pop(key, None) or read_job(config)
        if len(self._recent) > _DIGESTS_KEPT:
            del self._recent[next(iter(self._recent))]
        # Reading a simulation completes the substrate's settings.
        config = config.model_copy(update={"substrate": first.config.substrate})
        return replace(first, config=config, notes=notes + first.notes)
