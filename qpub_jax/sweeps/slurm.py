"""A Dask scheduler in this process, whose workers are SLURM jobs."""

import shlex
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Status

from qpub_jax.config.sweep import SlurmSettings
from qpub_jax.errors import InputError
from qpub_jax.runs.folder import create

_LOOPBACK = "127.0.0.1"
_REPLENISH_SECONDS = 20


class _Job(SLURMJob):
    async def start(self) -> None:
        """A cluster cannot close while a job that SLURM refused still counts as new."""
        try:
            await super().start()
        except RuntimeError:
            self.status = Status.failed
            raise


@contextmanager
def submitting(settings: SlurmSettings, logs: Path) -> Iterator[tuple[Any, Callable[[], None]]]:
    """The cluster, and a function that replaces the workers that have ended. Cancels all jobs at the end."""
    if not shutil.which("sbatch"):
        raise InputError("cluster.slurm needs `sbatch`, which is not on the PATH. Run this on a login node.")
    create(logs)
    checked = -float("inf")

    def replenish() -> None:
        nonlocal checked
        if time.monotonic() - checked > _REPLENISH_SECONDS:
            try:
                cluster.sync(_scale, cluster, settings.workers)
            except RuntimeError as error:
                reason = str(error).rpartition("stderr:")[2].strip()
                raise InputError(f"SLURM refused a worker's job: {reason} Correct cluster.slurm.") from None
            checked = time.monotonic()

    with make_cluster(settings, logs) as cluster:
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


async def _scale(cluster: Any, jobs: int) -> None:
    cluster.scale(jobs=jobs)
    await cluster
