"""A Dask scheduler in this process, whose workers are SLURM jobs."""

import getpass
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import SchedulerPlugin, Status

from qpub_jax.config.sweep import SlurmSettings
from qpub_jax.errors import InputError
from qpub_jax.runs.folder import create

_LOOPBACK = "127.0.0.1"
_REPLENISH_SECONDS = 20
# The sweep stops once this many jobs for each worker have ended unconnected, with no connection between.
_ATTEMPTS = 3
_LOG_LINES = 5


class _Job(SLURMJob):
    async def start(self) -> None:
        """A cluster cannot close while a job that SLURM refused still counts as new."""
        try:
            await super().start()
        except RuntimeError:
            self.status = Status.failed
            raise


class _Arrivals(SchedulerPlugin):
    """Dask replaces only a worker that it has seen, so the others have to be looked for in SLURM's queue."""

    def __init__(self, cluster: Any) -> None:
        self._cluster = cluster
        self.jobs: set[str] = set()
        self.failures = 0

    def add_worker(self, scheduler: Any, worker: str) -> None:
        if job := self._cluster.workers.get(scheduler.workers[worker].name):
            self.jobs.add(job.job_id)
        self.failures = 0


@contextmanager
def submitting(
    settings: SlurmSettings, logs: Path, say: Callable[[str], None]
) -> Iterator[tuple[Any, Callable[[], None]]]:
    """The cluster, and a function that replaces the workers that have ended. Cancels all jobs at the end."""
    if not shutil.which("sbatch"):
        raise InputError("cluster.slurm needs `sbatch`, which is not on the PATH. Run this on a login node.")
    create(logs)
    checked = -float("inf")

    def give_up(name: str, job: str) -> None:
        arrivals.failures += 1
        log = logs / f"worker-{job}.log"
        if arrivals.failures >= _ATTEMPTS * settings.workers:
            raise InputError(
                f"{arrivals.failures} worker jobs in a row ended before they connected. {_last_words(log)} "
                "Check cluster.slurm.setup, and for workers on other nodes cluster.slurm.interface."
            )
        say(f"Job {job} ended before its worker connected, and is replaced. See {log}")
        cluster.sync(_forget, cluster, name)

    def replenish() -> None:
        nonlocal checked
        if time.monotonic() - checked > _REPLENISH_SECONDS:
            for name, job in _ended_unconnected(cluster, arrivals):
                give_up(name, job)
            try:
                cluster.sync(_scale, cluster, settings.workers)
            except RuntimeError as error:
                reason = str(error).rpartition("stderr:")[2].strip()
                raise InputError(f"SLURM refused a worker's job: {reason} Correct cluster.slurm.") from None
            checked = time.monotonic()

    with make_cluster(settings, logs) as cluster:
        cluster.scheduler.add_plugin(arrivals := _Arrivals(cluster))
        replenish()
        yield cluster, replenish


def make_cluster(settings: SlurmSettings, logs: Path) -> Any:
    """Submits nothing yet. Dask always serves a few HTTP pages, so those are held to loopback."""
    pages = f"{_LOOPBACK}:0"
    listening = {"interface": settings.interface} if settings.interface else {"host": _LOOPBACK}
    log = f"{str(logs).replace('%', '%%')}/worker-%j.log"
    if not log.isprintable():
        raise InputError(f"SLURM cannot write logs to {str(logs)!r}. Choose a folder with a plainer name.")
    try:
        return SLURMCluster(
            job_cls=_Job,  # type: ignore[arg-type]
            job_name="qpub-worker",
            queue=settings.partition,
            account=settings.account,
            walltime=settings.time,
            # One thread takes one task at a time, and JAX spreads it over the job's cores.
            cores=1,
            processes=1,
            job_cpu=settings.cores,
            memory=f"{settings.memory}iB",
            nanny=False,
            python=shlex.quote(sys.executable),
            interface=settings.interface or "",
            job_extra_directives=[
                f"--output={shlex.quote(log)}",
                *([f"--gres=gpu:{settings.gpus}"] if settings.gpus else []),
                *settings.directives,
            ],
            job_script_prologue=settings.setup,
            worker_extra_args=[
                *("--no-dashboard", "--dashboard-address", pages),
                *(() if settings.interface else ("--host", _LOOPBACK)),
            ],
            scheduler_options={**listening, "dashboard": False, "dashboard_address": pages},
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"The Dask scheduler cannot start: {error} Correct cluster.slurm.") from None


def _ended_unconnected(cluster: Any, arrivals: _Arrivals) -> list[tuple[str, str]]:
    """The names and ids of such jobs. None are found while `squeue` does not answer."""
    awaited = {
        name: job.job_id for name, job in dict(cluster.workers).items() if job.job_id not in arrivals.jobs
    }
    if not awaited:
        return []
    command = ["squeue", "--noheader", "--all", "--format=%i", f"--user={getpass.getuser()}"]
    try:
        queued = subprocess.run(
            command, capture_output=True, text=True, timeout=60, check=True
        ).stdout.split()
    except (OSError, subprocess.SubprocessError):
        return []
    return [(name, job) for name, job in awaited.items() if job not in queued]


def _last_words(log: Path) -> str:
    try:
        lines = log.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError:
        return f"The last left no log at {log}."
    return "\n".join([f"{log} ends with:", *lines[-_LOG_LINES:], ""])


async def _forget(cluster: Any, name: str) -> None:
    """Dask then cancels the job, in case it is alive after all."""
    del cluster.worker_spec[name]
    await cluster


async def _scale(cluster: Any, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    await cluster
