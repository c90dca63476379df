"""What each run is, from a sample list or from an export's own columns."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import YES, Labels, row_labels
from qpub_jax.readers.samples.replicates import grouped, numbered, spanning_times, without_time
from qpub_jax.readers.tables.roles import column_key
from qpub_jax.readers.tables.sheets import Row
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import Time
from qpub_jax.storage.text import quoted

FACTORS = (
    *("enzyme", "protease", "proteasome", "cleavageagentdetails", "genotype", "variant", "mutant", "group"),
    *("treatment", "inhibitor", "compound", "drug", "dose", "ph", "temperature", "buffer"),
)
"""Columns that make conditions."""
_KINDS = ("type", "sampletype", "runtype", "role", "kind")
_CONTROL = r"ctrl|ctl|control|blank|mock|no[-_ ]?(?:enz(?:yme)?|protease|proteasome)"
_CONTROL_LABEL = re.compile(rf"(?:neg(?:ative)?[-_ ]?)?(?:{_CONTROL})[-_ ]?\d*|none|buffer", re.I)
_CONTROL_IN_NAME = re.compile(rf"(?<![a-z])(?:{_CONTROL})(?![a-z])", re.I)
_START = Time(0, False)


@dataclass(eq=False)
class Run:
    name: str
    labels: Labels
    time: Time
    fraction: str
    traits: dict[str, str]
    """The other columns, by header."""
    control: str = ""
    """Why it is a control, if it is one."""


def read_runs(
    table: InputTable, rows: Sequence[Row], names: Sequence[str], ignore: Collection[str], notes: list[Note]
) -> dict[str, Run]:
    """The runs that have a time or are controls, by their `names`, which are those of `rows`."""
    ignored = {column_key(name) for name in ignore}
    used = {column for role, column in table.roles.items() if role != "run"}
    others = [at for at, label in enumerate(table.header) if label and at not in used]
    others = [at for at in others if column_key(table.header[at]) not in ignored]
    runs: dict[str, Run] = {}
    at = table.roles["time"]
    for (number, cells), name in zip(rows, names, strict=True):
        traits = {table.header[column]: table.label_at(cells, column) for column in others}
        is_control = bool(_CONTROL_LABEL.fullmatch(cells[at])) or any(map(_flags_a_control, traits.items()))
        if is_control or table.label_at(cells, at):
            time = _START if is_control else table.time(cells[at], number, at)
            fraction, why = table.label_in(cells, "fraction"), "it is listed as one" * is_control
            runs.setdefault(name, Run(name, row_labels(table, cells), time, fraction, traits, why))
    return runs


def settle_design(runs: list[Run], table: InputTable, notes: list[Note]) -> None:
    """Finds the controls, and gives every other run the condition, sample and replicate of its kinetic."""
    _conditions_from_factors([run for run in runs if not run.control], table, notes)
    for find in (_control_conditions, _controls_by_name):
        find([run for run in runs if not run.control], table)
    runs = [run for run in runs if not run.control]
    mended = spanning_times([(run.labels, run.time) for run in runs], table, notes)
    for run, labels in zip(runs, mended, strict=True):
        run.labels = labels
    _refuse_unknown_factors(runs, table, notes)
    for group in grouped(runs, lambda run: (run.labels, run.fraction)):
        if not group[0].labels.replicate:
            _number_replicates(group, table)
        elif twins := next((same for same in grouped(group, lambda run: run.time.value) if same[1:]), None):
            raise InputError(
                f"{table.label}: {quoted(twins[0].name)} and {quoted(twins[1].name)} have the same time and "
                "replicate. Give each its own replicate, condition or fraction, or the time CTRL to a "
                "control."
            )


def separates(runs: list[Run], values: list[str]) -> bool:
    """Whether the values tell apart runs that are otherwise alike, and last through the times."""
    pairs = list(zip(runs, values, strict=True))
    alike = grouped(pairs, lambda pair: (pair[0].labels, pair[0].fraction, pair[0].time.value))
    lasting = Counter(value for value, _ in {(value, run.time.value) for run, value in pairs})
    return any(len({value for _, value in group if lasting[value] > 1}) > 1 for group in alike)


def _flags_a_control(trait: tuple[str, str]) -> bool:
    key, value = column_key(trait[0]), trait[1]
    if key in ("control", "iscontrol", "ctrl", "blank", "isblank"):
        return value.lower() in YES
    return key in _KINDS and bool(_CONTROL_LABEL.fullmatch(value))


def _conditions_from_factors(runs: list[Run], table: InputTable, notes: list[Note]) -> None:
    for header in runs[0].traits if runs else ():
        if column_key(header) not in FACTORS and not header.lower().startswith("factor value"):
            continue
        alike = grouped(runs, lambda run: (run.labels[:3], run.time.value))
        if any(len({run.traits[header] for run in group}) > 1 for group in alike):
            for run in runs:
                condition = " ".join(
                    filter(None, (run.labels.condition, run.traits[header] or f"no {header}"))
                )
                run.labels = run.labels._replace(condition=condition)
            notes.append(Note("assumed", table.subject, f"the column {header} tells conditions apart"))


def _control_conditions(runs: list[Run], table: InputTable) -> None:
    """A control that was followed through time stays a condition."""
    for field in (2, 3, 4):
        for group in grouped(runs, lambda run: run.labels[: field + 1]):  # noqa: B023
            label = group[0].labels[field]
            is_named = _CONTROL_LABEL.fullmatch(label) or _CONTROL_IN_NAME.search(label)
            if is_named and len({run.time.value for run in group}) == 1 and len(group) < len(runs):
                for run in group:
                    run.control = f"its {Labels._fields[field]} is {label}"


def _controls_by_name(runs: list[Run], table: InputTable) -> None:
    """aSPIRE has its users list controls at time 0, where only their names tell them from the start."""
    for group in grouped(runs, lambda run: run.labels[:4]):
        words = [len(_CONTROL_IN_NAME.findall(run.name)) for run in group]
        named = [run for run, count in zip(group, words, strict=True) if count > min(words)]
        if len({run.time.value for run in named}) > 1:
            raise InputError(
                f"{table.label} lists {_some(named)} as replicates of the digestion, but their names say "
                "that they are controls. Give them their own `condition`, or the time CTRL."
            )
        for run in named:
            run.control = "its name says so"
        rest = [run for run in group if not run.control]
        unnamed = [run for run in rest if without_time(run.name, run.time) is None]
        at_start = [run for run in rest if not run.time.value]
        if set(unnamed) < set(at_start) < set(rest) and not group[0].labels.replicate:
            for run in unnamed:
                run.control = "it is listed at time 0, and unlike the other runs' its name holds no time"


def _refuse_unknown_factors(runs: list[Run], table: InputTable, notes: list[Note]) -> None:
    unused = []
    for header in runs[0].traits if runs else ():
        values = [run.traits[header] for run in runs]
        if separates(runs, values):
            raise InputError(
                f"{table.label}: the column {header} tells apart runs that would otherwise be replicates "
                f"({', '.join(map(quoted, list(dict.fromkeys(values))[:4]))}). Rename it to condition, "
                f"biological_replicate, replicate or fraction, or set data.columns.ignore=[{header}]."
            )
        alike = grouped(runs, lambda run: (run.labels[:3], run.time.value))
        if len(set(values)) < len(runs) and any(
            len({run.traits[header] for run in same}) > 1 for same in alike
        ):
            unused.append(header)
    if unused:
        reason = f"columns that differ between runs, but have no meaning here: {', '.join(unused)}"
        notes.append(Note("ignored", table.subject, reason))


def _number_replicates(runs: list[Run], table: InputTable) -> None:
    counts = Counter(run.time.value for run in runs)
    surplus = counts.pop(0, 0) - max(counts.values(), default=len(runs))
    at_start = [run for run in runs if not run.time.value]
    # A run that is listed last displaces no other, and names that hold the time are no controls'.
    is_clear = (surplus == 1 and runs[-1] is at_start[-1]) or all(
        without_time(run.name, run.time) is not None for run in at_start
    )
    if surplus > 0 and not is_clear:
        raise InputError(
            f"{table.label} has more runs at time 0 than at any later time: {_some(at_start)}. Give controls "
            "the time CTRL, or add a `replicate` column that says which run starts which kinetic."
        )
    for run, number in zip(runs, numbered([(run.name, run.time) for run in runs]), strict=True):
        run.labels = run.labels._replace(replicate=number)


def _some(runs: list[Run]) -> str:
    return ", ".join(run.name for run in runs[:8]) + (f" and {len(runs) - 8} more" if len(runs) > 8 else "")
