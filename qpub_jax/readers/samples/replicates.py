"""Labels that follow a digestion through time, from labels that may name single runs."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import Labels
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time, parse_time

Item = TypeVar("Item")
_TIME_IN_NAME = re.compile(
    r"(?<![\d.])(tp?|time)?(\d+(?:[.p]\d+)?)"
    r"(?:[ _]?(hours?|hrs?|h|minutes?|mins?|m|sec|s|days?|d)(?![a-z]))?",
    re.I,
)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())


def without_time(name: str, time: Time) -> str | None:
    """A run's name without the part that spells its time, or None if no part does."""
    fitting = []
    for found in _TIME_IN_NAME.finditer(name):
        number = found[2].lower().replace("p", ".")
        with_unit = parse_time(number + (found[3] or ""))
        if time.value in (float(number), with_unit and with_unit.value):
            fitting.append(found)
    best = max(fitting, key=lambda found: bool(found[1] or found[3]), default=None)
    return best and re.sub(r"([-_ ])[-_ ]+", r"\1", name[: best.start()] + name[best.end() :]).strip("-_ ")


def numbered(runs: Sequence[tuple[str, Time]]) -> list[str]:
    """Replicate numbers in the order given. Where a time lacks a run, the names show whose it was."""
    counts = Counter(time.value for _, time in runs)
    stems = [without_time(name, time) for name, time in runs]
    distinct = list(dict.fromkeys(stems))
    is_unique = len({(stem, time.value) for stem, (_, time) in zip(stems, runs, strict=True)}) == len(runs)
    if (
        len(set(counts.values())) > 1
        and None not in stems
        and is_unique
        and len(distinct) == max(counts.values())
    ):
        return [str(distinct.index(stem) + 1) for stem in stems]
    seen: Counter[float] = Counter()
    numbers = []
    for _, time in runs:
        seen[time.value] += 1
        numbers.append(str(seen[time.value]))
    return numbers


def spanning_times(
    points: Sequence[tuple[Labels, Time]], table: InputTable, notes: list[Note]
) -> list[Labels]:
    """Where each condition, sample or replicate has one time only, its label names a run or a time."""
    labels, times = [own for own, _ in points], [time for _, time in points]
    for depth, field in enumerate(Labels._fields[2:], 2):
        for group in grouped(range(len(points)), lambda index: labels[index][:depth]):  # noqa: B023
            pairs = list(dict.fromkeys((labels[index][depth], times[index]) for index in group))
            if len({label for label, _ in pairs}) < len(pairs) or len({time for _, time in pairs}) < 2:
                continue
            new = _conditions(pairs, table) if field == "condition" else numbered(pairs)
            if new is None:
                continue
            renamed = {label: own for (label, _), own in zip(pairs, new, strict=True)}
            for index in group:
                labels[index] = labels[index]._replace(**{field: renamed[labels[index][depth]]})
            reason = f"each {field}, such as {pairs[0][0]}, has one time, so they are joined across the times"
            notes.append(Note("assumed", table.subject, reason))
    return labels


def _conditions(pairs: list[tuple[str, Time]], table: InputTable) -> list[str] | None:
    if len({time for _, time in pairs}) == len(pairs):
        return [""] * len(pairs)
    stems = [without_time(label, time) for label, time in pairs]
    if None not in stems and len(set(stems)) < len(pairs):
        return [stem or "" for stem in stems]
    if len({time.value for _, time in pairs} - {0}) < 2:
        return None
    raise InputError(
        f"{table.label}: each condition, such as {pairs[0][0]} and {pairs[1][0]}, has one time only. Give "
        "all the times of a digestion the same `condition`."
    )
