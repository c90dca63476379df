"""Starting, resuming and reporting on one run."""

import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from qpub_jax.config.frames import Loaded
from qpub_jax.config.load import dump_config
from qpub_jax.config.schema import Config
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError, Interrupted
from qpub_jax.inference.advance import exact_products
from qpub_jax.inference.chains import regroup
from qpub_jax.inference.checkpoint import Checkpoint, Saved
from qpub_jax.inference.checkpoint.continuity import change_of_posterior
from qpub_jax.inference.devices import choose_devices, describe, sharing
from qpub_jax.inference.job import Job
from qpub_jax.inference.loop import sample
from qpub_jax.inference.memory import require_memory
from qpub_jax.inference.sampling import Progress, Sampling
from qpub_jax.model.registry import AUTO
from qpub_jax.results.posterior import Posterior
from qpub_jax.results.result import Result
from qpub_jax.runs import folder as folders
from qpub_jax.runs.inputs import read_input
from qpub_jax.runs.progress import showing_progress
from qpub_jax.runs.write import conclude
from qpub_jax.storage.atomic import write_text
from qpub_jax.system.interrupts import abandonable, catching_interrupts


def begin(job: Job, devices: list[Any]) -> Sampling:
    """Everything before the first step. Whatever is wrong with the input shows here, not after the run."""
    started, config = time.monotonic(), job.config
    require_memory(job)
    _ = job.calibration
    with exact_products():
        run = Sampling.begin(job.model, config.sampler, config.stop, config.seed, devices)
    run.progress = replace(run.progress, seconds=time.monotonic() - started)
    return run


def run_job(job: Job, folder: Path | None, progress: bool, started: float) -> Result:
    """In a folder that the caller has claimed. The total time counts from the `time.monotonic` `started`."""
    asked = job.config.sampler.device
    devices = choose_devices(asked)
    with catching_interrupts() as interrupted, showing_progress(progress, asked, devices) as show:
        run = abandonable(lambda: begin(job, devices), interrupted, folders.how_to_continue(folder))
        if folder:
            store(job, run, folder)
        return _finish(job, run, devices, folder, show, interrupted, started)


def store(job: Job, run: Sampling, folder: Path, first: Progress | None = None) -> None:
    """Makes a run resumable. `first` is its state before any chunk, if it has moved on since."""
    write_text(folder / folders.CONFIG, dump_config(job.resolved_config))
    Checkpoint(folder).create(job, run, first)


def reopen(
    folder: Path, config: Config, keep_clock: bool = False, interrupted: Callable[[], bool] = lambda: False
) -> tuple[Job, Sampling]:
    """A checkpointed run, ready to go on. The caller must hold `folders.writing`.

    With `keep_clock` the time that it has had counts towards `stop.max_seconds`.
    """
    checkpoint, devices = Checkpoint(folder), choose_devices(config.sampler.device)
    saved = checkpoint.load()
    require_memory(saved.job)
    job, run = _reopened(saved, config)
    folders.require_same_input(job.digest.hashes)
    if change := abandonable(
        lambda: change_of_posterior(job, run), interrupted, folders.how_to_continue(folder)
    ):
        raise InputError(
            f"{folder} cannot be extended: {change}, so new draws would come from another posterior. "
            f"`qpub report {folder}` still writes the results of its draws. For a fresh run, use "
            f"`qpub run {folder / folders.CONFIG} --out NEW_FOLDER`."
        )
    if run.progress.device != describe(sharing(devices, run.plan.chains)):
        regroup(run, job.model.hints(), devices)
    if keep_clock:
        run.stop = run.stop.model_copy(update={"max_seconds": run.stop.max_seconds - run.progress.seconds})
    write_text(folder / folders.CONFIG, dump_config(job.config))
    checkpoint.tidy(saved)
    return job, run


def resume_run(
    folder: Path, settings: Mapping[str, object] | None, progress: bool, started: float, keep_clock: bool
) -> Result:
    config = folders.saved_config(folder, settings)
    with catching_interrupts() as interrupted, folders.writing(folder), folders.advising_resume(folder):
        if Checkpoint(folder).exists():
            devices = choose_devices(config.sampler.device)
            with showing_progress(progress, config.sampler.device, devices) as show:
                job, run = reopen(folder, config, keep_clock, interrupted)
                return _finish(job, run, devices, folder, show, interrupted, started - run.progress.seconds)
        if (folder / "summary.json").exists():
            raise InputError(
                f"{folder} has results but no checkpoint, so it cannot continue. Start a new run from its "
                f"{folders.CONFIG}."
            )
        config = _continuing(folders.saved_config(folder, None), config)
        return run_job(read_input(Loaded(config, (), None), folder, interrupted), folder, progress, started)


def report_run(folder: Path, settings: Mapping[str, object] | None, started: float) -> Result:
    """Reads only finished segments, so it is safe while the run goes on."""
    config, checkpoint = folders.saved_config(folder, settings), Checkpoint(folder)
    with folders.concluding(folder):
        saved = checkpoint.load() if checkpoint.exists() else None
        if saved is None or not saved.progress.chunks:
            raise InputError(f"{folder} has no draws yet. Wait a moment, or continue it with `qpub resume`.")
        job, run = _reopened(saved, config)
        return conclude(Posterior(job, run), folder, started - run.progress.seconds)


def _continuing(before: Config, asked: Config) -> Config:
    """`asked`, with the model that was chosen `before`. It may differ only in what a resume can change."""
    if asked.model.likelihood == AUTO:
        asked = asked.with_likelihood(before.model.likelihood)
    folders.require_same_model(before, asked)
    return asked


def _reopened(saved: Saved, config: Config) -> tuple[Job, Sampling]:
    config = _continuing(saved.job.config, config)
    damage = [
        Note("ignored", path.name, "it is damaged or follows a damaged segment") for path in saved.unusable
    ]
    job = replace(saved.job, config=config, notes=(*saved.job.notes, *damage))
    return job, Sampling(
        job.model, saved.plan, config.sampler, config.stop, config.seed, saved.progress, saved.draws
    )


def _finish(
    job: Job,
    run: Sampling,
    devices: list[Any],
    folder: Path | None,
    show: Callable[[Sampling], None],
    interrupted: Callable[[], bool],
    started: float,
) -> Result:
    checkpoint = Checkpoint(folder) if folder else None

    def after_chunk(run: Sampling) -> None:
        show(run)
        if checkpoint:
            checkpoint.save_if_due(run)

    ended = list(sample([run], devices, after_chunk=after_chunk, interrupted=interrupted))
    if checkpoint:
        checkpoint.save(run)
    if not ended:
        raise Interrupted(f"Stopped. {folders.how_to_continue(folder)}".strip())
    with folders.concluding(folder) if folder else nullcontext():
        return conclude(Posterior(job, run), folder, started)
