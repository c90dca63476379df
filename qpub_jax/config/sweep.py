"""The keys that a sweep's config has besides those of a run."""

from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from qpub_jax.config.section import Section

Word = Annotated[str, Field(pattern=r"^[\w.,:@][\w.,:@+-]*$")]
Line = Annotated[str, Field(pattern=r"^[^\r\n]+$")]


class RunsSettings(Section):
    keep: bool | None = None
    """Give every run a full folder, with its draws, amounts and report. By default only if the config itself
    sets `output.report: true`."""
    batch: Annotated[int, Field(ge=1, le=1024)] | None = None
    """The most runs that advance together under `vmap`. By default as many as suit the sampler and device."""


class SlurmSettings(Section):
    workers: PositiveInt = 1
    """The number of jobs to submit. Each is one worker."""
    partition: Word | None = None
    """By default the cluster's own."""
    account: Word | None = None
    """The account to charge."""
    time: Word = "01:00:00"
    """Each job's time limit, as `sbatch --time` takes it. A job that ends early is submitted again."""
    cores: PositiveInt = 4
    """CPU cores for each worker."""
    memory: Annotated[str, Field(pattern=r"^[1-9]\d*[MGT]$")] = "8G"
    """Memory for each worker, such as `16G`."""
    gpus: NonNegativeInt = 1
    """GPUs for each worker."""
    interface: Word | None = None
    """The network interface, such as `ib0`, on which the scheduler and the workers listen. By default
    loopback, which reaches only workers on the same node."""
    directives: list[Line] = Field(default_factory=list)
    """More `sbatch` options, such as `--constraint=a100`."""
    setup: list[Line] = Field(default_factory=list)
    """Shell commands that each job runs before its worker starts, such as `module load cuda`."""


class ClusterSettings(Section):
    address: str | None = None
    """A running Dask scheduler, such as `tcp://127.0.0.1:8786`."""
    slurm: SlurmSettings | None = None
    """Start a Dask scheduler here, and submit its workers to SLURM."""

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.address and self.slurm:
            raise ValueError("address and slurm each name a cluster: give only one")
        return self


class SweepSettings(Section):
    sweep: dict[str, Any] | list[dict[str, Any]]
    """A map from dotted keys to lists of values, for a run of every combination. Or a list with the settings
    of each run."""
    runs: RunsSettings = RunsSettings()
    cluster: ClusterSettings = ClusterSettings()
