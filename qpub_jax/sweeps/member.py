"""One run of a sweep, from its start or its checkpoint to its record."""

import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from qpub_jax.errors import Busy
from qpub_jax.inference.checkpoint import Checkpoint
from qpub_jax.inference.devices import choose_devices
from qpub_jax.inference.job import Job
from qpub_jax.results.factors import factors_table
from qpub_jax.results.posterior import Posterior
from qpub_jax.runs import folder as folders
from qpub_jax.runs.run import begin, reopen, store
from qpub_jax.runs.write import conclude
from qpub_jax.simulate.score import score
from qpub_jax.sweeps.folder import Record, SweepFolder
from qpub_jax.system.interrupts import abandonable

# A shorter run is cheaper to repeat than to save.
WORTH_SAVING_SECONDS = 5.0
_WORTH_SAVING_BYTES = 64e6


class Member:
    """Its folder is made only once there is something worth saving. Always `close` it."""

    def __init__(
        self, number: int, job: Job, sweep: SweepFolder, keep: bool, interrupted: Callable[[], bool]
    ) -> None:
        self.number, self._sweep, self._keep = number, sweep, keep
        self._folder = sweep.run(number)
        self._checkpoint = Checkpoint(self._folder)
        self.devices = choose_devices(job.config.sampler.device)
        self._stored = self._checkpoint.exists()
        with ExitStack() as lock:
            if self._stored:
                self._hold(lock, expected=True)
                # However often its workers are replaced, a run has `stop.max_seconds` in all.
                self.job, self.run = reopen(self._folder, job.config, True, interrupted)
            else:
                self.job, self.run = job, abandonable(lambda: begin(job, self.devices), interrupted)
            self._lock = lock.pop_all()
        self._first = self.run.progress

    def after_chunk(self) -> None:
        if self._stored:
            self._checkpoint.save_if_due(self.run)
        elif (
            self.run.progress.seconds > WORTH_SAVING_SECONDS
            or self.run.draws.pending_bytes > _WORTH_SAVING_BYTES
        ):
            self.save()

    def save(self) -> None:
        if not self._stored:
            self._hold(self._lock, expected=False)
            store(self.job, self.run, self._folder, self._first)
            self._stored = True
        self._checkpoint.save(self.run)

    def suspend(self) -> None:
        if self._stored or self.run.progress.seconds > WORTH_SAVING_SECONDS:
            self.save()

    def finish(self) -> None:
        posterior = Posterior(self.job, self.run)
        if not all(np.isfinite(values).all() for values in posterior.statistics.values()):
            raise FloatingPointError("The draws are not finite. Look at these settings with `qpub check`.")
        record = _record(posterior)
        if self._stored or self._keep:
            self.save()
        if self._keep:
            with folders.concluding(self._folder):
                conclude(posterior, self._folder, time.monotonic() - self.run.progress.seconds)
        self._sweep.write(self.number, record)
        self.close()
        if self._stored and posterior.verdict.converged and not (self._folder / "summary.json").exists():
            shutil.rmtree(self._folder, ignore_errors=True)

    def close(self) -> None:
        self._lock.close()

    def _hold(self, lock: ExitStack, expected: bool) -> None:
        """`expected` says whether there was a checkpoint when this worker took the run."""
        folders.create(self._folder)
        lock.enter_context(folders.writing(self._folder))
        if self._checkpoint.exists() != expected:
            raise Busy(f"Another worker has taken up {self._folder}. Run the sweep again.")


def _record(posterior: Posterior) -> Record:
    job, run, verdict = posterior.job, posterior.run, posterior.verdict
    factors = factors_table(posterior)
    row = {
        "converged": verdict.converged,
        "max_rhat": verdict.max_rhat,
        "min_ess": verdict.min_ess,
        "products": len(factors),
        "sampler": run.plan.sampler,
        "device": run.progress.device,
        "seconds": run.progress.seconds,
        **({} if job.truth is None else score(job.truth, factors)),
    }
    return Record(row, {name: factors[name].tolist() for name in factors.columns}, dict(job.digest.hashes))
