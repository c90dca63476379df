"""Does some runs of a sweep in this process, those of one shape together."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial

from qpub_jax.config.load import load_config
from qpub_jax.errors import Busy, InputError, Interrupted, StorageError
from qpub_jax.inference.executor import signature
from qpub_jax.inference.loop import sample
from qpub_jax.inference.sampling import Sampling
from qpub_jax.sweeps.compilations import make_room_for
from qpub_jax.sweeps.grid import Point, without_place
from qpub_jax.sweeps.jobs import Jobs
from qpub_jax.sweeps.member import Member
from qpub_jax.sweeps.order import Ended, Order
from qpub_jax.system.interrupts import abandonable
from qpub_jax.system.threads import blas_threads

Failed = Callable[[int, Exception], None]
_CPU_WIDTH, _GPU_WIDTH = 4, 8
_MOST_WAITING = 64


def work(
    order: Order,
    points: Iterable[Point],
    ended: Ended,
    interrupted: Callable[[], bool],
    skip_busy: bool = False,
) -> None:
    """Each run leaves a record or fails alone. Only a folder that cannot be written stops them all.

    With `skip_busy`, a run that another process holds does not fail: it is left for later.
    """

    def failed(number: int, error: Exception) -> None:
        if not (isinstance(error, Interrupted) or (skip_busy and isinstance(error, Busy))):
            ended(number, _explain(error))

    jobs = Jobs()
    waiting: dict[Hashable, list[Member]] = {}

    def advance(shape: Hashable) -> None:
        members = waiting.pop(shape)
        make_room_for(shape)
        _sample(members, min(_width(members[0], order.batch), len(members)), ended, failed, interrupted)

    try:
        with blas_threads(1):
            for point in points:
                if interrupted():
                    return
                member = None
                with _recording_failure(point.number, failed):
                    job = abandonable(
                        partial(jobs.read, *load_config(order.base, point.settings)), interrupted
                    )
                    member = Member(point.number, job, order.folder, order.keep, interrupted)
                if member is None:
                    continue
                shape = signature(member.run.plan, member.run.request()), tuple(member.devices)
                waiting.setdefault(shape, []).append(member)
                if _width(member, order.batch) == 1:
                    advance(shape)
                elif sum(map(len, waiting.values())) >= max(_MOST_WAITING, order.batch or 0):
                    advance(max(waiting, key=lambda shape: len(waiting[shape])))
            while waiting and not interrupted():
                advance(next(iter(waiting)))
    finally:
        for members in waiting.values():
            for member in members:
                member.close()


def _width(member: Member, asked: int | None) -> int:
    """On a CPU a batch saves no arithmetic, and its runs wait for the longest trajectory among them."""
    if member.devices[0].platform != "cpu":
        return asked or _GPU_WIDTH
    # A batch of Cholesky factorisations can deadlock on a CPU: see `model.batching`.
    if member.run.plan.sampler == "am":
        return 1
    return asked or (_CPU_WIDTH if member.run.plan.sampler == "dream" else 1)


def _sample(
    members: list[Member], width: int, ended: Ended, failed: Failed, interrupted: Callable[[], bool]
) -> None:
    """Empties `members`, so that the draws of a run that has ended are freed."""
    devices, unfinished = members[0].devices, {member.run: member for member in members}
    members.clear()
    queue = list(unfinished)[::-1]

    def drop(run: Sampling, error: Exception) -> None:
        member = unfinished.pop(run)
        member.close()
        failed(member.number, error)

    def after_chunk(run: Sampling) -> None:
        unfinished[run].after_chunk()

    try:
        runs = (queue.pop() for _ in range(len(queue)))
        for run in sample(runs, devices, width, after_chunk, interrupted, drop):
            member = unfinished.pop(run)
            with _recording_failure(member.number, failed), closing(member):
                member.finish()
                ended(member.number, None)
        for member in unfinished.values():
            member.suspend()
    except StorageError:
        raise
    except Exception as error:
        # The batch as a whole failed, perhaps for want of memory. Alone, each run has its own fate.
        if width == 1:
            for run in list(unfinished):
                drop(run, error)
        while unfinished:
            _sample([unfinished.pop(next(iter(unfinished)))], 1, ended, failed, interrupted)
    finally:
        for member in unfinished.values():
            member.close()


@contextmanager
def _recording_failure(number: int, failed: Failed) -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except Exception as error:
        failed(number, error)


def _explain(error: Exception) -> str:
    return without_place(str(error)) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
