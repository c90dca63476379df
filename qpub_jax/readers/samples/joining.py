"""From exports and a sample list to kinetics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qpub_jax.config.reading import DataSettings
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.formats.export import Export, read_export
from qpub_jax.readers.formats.tool import ExportTable
from qpub_jax.readers.raw import RawKinetic, time_grid
from qpub_jax.readers.samples.matching import match_runs
from qpub_jax.readers.samples.replicates import grouped, without_time
from qpub_jax.readers.samples.sample_list import FACTORS, Run, read_runs, separates, settle_design
from qpub_jax.readers.samples.template import missing_sample_list
from qpub_jax.readers.sequences import Form
from qpub_jax.readers.tables.roles import column_key
from qpub_jax.readers.tables.sheets import Row
from qpub_jax.readers.tables.table import InputTable
from qpub_jax.readers.tables.times import parse_time
from qpub_jax.storage.text import quoted


class Joined(NamedTuple):
    kinetics: list[RawKinetic]
    controls: list[RawKinetic]
    """Each is one run."""


@dataclass(frozen=True, eq=False)
class _Injection:
    run: Run
    export: Export
    entries: np.ndarray


def read_exports(
    tables: Sequence[ExportTable],
    sample_lists: Sequence[InputTable],
    settings: DataSettings,
    notes: list[Note],
) -> Joined:
    # A template that nobody has filled in yet is no sample list.
    lists = {table: list(table.body(notes)) for table in sample_lists}
    lists = {t: rows for t, rows in lists.items() if any(t.label_in(cells, "time") for _, cells in rows)}
    if settings.sample_list and tables and not lists:
        raise InputError(f"{settings.sample_list} gives no run a time. Fill in its column of times.")
    designs: dict[tuple[InputTable, int], dict[str, Run]] = {}
    injections: list[_Injection] = []
    for table in tables:
        export = read_export(table, _run_traits(table), notes)
        if (
            table.tool.zero_is_missing
            and settings.zeros != "measured"
            and (zero := export.values[0] == 0).any()
        ):
            export = replace(
                export, form=export.form[~zero], run=export.run[~zero], values=export.values[:, ~zero]
            )
            notes.append(
                Note("assumed", table.subject, f"a 0 means not quantified, so {zero.sum():,} are missing")
            )
        runs = _listed_runs(export, lists, designs, settings, notes) or _own_runs(export, settings, notes)
        if runs is None:
            raise _unmatched(export, lists) if lists else missing_sample_list(export)
        injections += _injections(export, runs)
    found = {each.run for each in injections}
    for design in designs.values():
        others = {run.labels.substrate_id for run in design.values() if run in found}
        absent = [
            name for name, run in design.items() if run not in found and run.labels.substrate_id in others
        ]
        notes.extend(Note("ignored", name, "in the sample list, but no export has it") for name in absent)
    controls = [each for each in injections if each.run.control]
    for run in dict.fromkeys(each.run for each in controls):
        notes.append(Note("ignored", run.name, f"a control, as {run.control}; it serves only as the blank"))
    kinetics = grouped((each for each in injections if not each.run.control), lambda each: each.run.labels)
    if tables and not kinetics:
        raise InputError(f"{tables[0].label}: every run that the sample list names is a control.")
    return Joined(
        [_kinetic(part, notes) for group in kinetics for part in _by_experiment(group)],
        [_kinetic([each], notes) for each in controls],
    )


def _run_traits(table: ExportTable) -> list[int]:
    """Columns without a role that describe runs. They matter only where the table holds its own design."""
    free = [at for at, label in enumerate(table.header) if label and at not in table.roles.values()]
    if "time" not in table.roles or table.sheet.source or not table.run_columns:
        return [at for at in free if column_key(table.header[at]) in FACTORS and "time" in table.roles]
    rows = [cells for _, cells in table.body([])]
    runs = [(cells[table.roles["time"]], *(cells[at] for at in table.run_columns)) for cells in rows]
    count = len(set(runs))
    return [
        at
        for at in free
        if column_key(table.header[at]) in FACTORS
        or len({(run, cells[at]) for run, cells in zip(runs, rows, strict=True)}) == count < len(rows)
    ]


def _listed_runs(
    export: Export,
    lists: dict[InputTable, list[Row]],
    designs: dict[tuple[InputTable, int], dict[str, Run]],
    settings: DataSettings,
    notes: list[Note],
) -> list[Run | None] | None:
    """By the sample list that names the most of the export's runs."""
    matches = [(match, table) for table, rows in lists.items() if (match := match_runs(export, table, rows))]
    if not matches:
        return None
    (match, table), *others = sorted(matches, key=lambda pair: -pair[0].matched)
    if others and others[0][0].matched == match.matched:
        raise InputError(
            f"{table.label} and {others[0][1].label} both list the runs of {export.table.subject}. Set "
            "data.sample_list to one."
        )
    names = [cells[match.column] for _, cells in lists[table]]
    is_new = (table, match.column) not in designs
    if is_new:
        designs[table, match.column] = read_runs(table, lists[table], names, settings.columns.ignore, notes)
    design = designs[table, match.column]
    runs = [None if row is None else design.get(names[row]) for row in match.rows]
    if is_new:
        _complete_from_export(export, runs, table, notes)
        settle_design(list(design.values()), table, notes)
    for own, row, run in zip(export.runs, match.rows, runs, strict=True):
        if run is None:
            reason = "not in the sample list" if row is None else "has no digestion time"
            notes.append(Note("ignored", own.names[match.naming], reason))
    return runs


def _complete_from_export(
    export: Export, runs: list[Run | None], table: InputTable, notes: list[Note]
) -> None:
    """An export may tell apart runs that the sample list would make replicates."""
    described = {
        run: own.cells for run, own in zip(runs, export.runs, strict=True) if run and not run.control
    }
    for role in ("condition", "sample", "fraction"):
        at = export.table.roles.get(role)
        if at is None or role in table.roles or not export.runs[0].cells:
            continue
        values = [cells[at] for cells in described.values()]
        if role == "condition":
            values = [
                without_time(value, run.time) or value for run, value in zip(described, values, strict=True)
            ]
        if not separates(list(described), values):
            continue
        for run, value in zip(described, values, strict=True):
            if role == "fraction":
                run.fraction = value
            else:
                run.labels = run.labels._replace(**{role: value})
        reason = f"its column {export.table.header[at]} gives each run's {role}, as the sample list has none"
        notes.append(Note("assumed", export.table.subject, reason))


def _own_runs(export: Export, settings: DataSettings, notes: list[Note]) -> list[Run | None] | None:
    """By the export's own column of times, or by conditions or run names that are times."""
    table, roles = export.table, dict(export.table.roles)
    rows = [[run.cells.get(at, "") for at in range(len(table.header))] for run in export.runs]
    if "time" not in roles or not export.runs[0].cells:
        choices = [[run.names[0] for run in export.runs]]
        choices += [[cells[roles["condition"]] for cells in rows]] if "condition" in roles else []
        labels = next(filter(_are_times, choices), None)
        if labels is None or settings.sample_list:
            return None
        roles = {role: at for role, at in roles.items() if role != "condition" or labels is choices[0]}
        roles["time"] = len(table.header)
        rows = [[*cells, label] for cells, label in zip(rows, labels, strict=True)]
        notes.append(
            Note("assumed", table.subject, f"the names {', '.join(dict.fromkeys(labels))} are times")
        )
    design = replace(table, header=[*table.header, "time"][: len(rows[0])], roles=roles)
    names = [run.names[0] for run in export.runs]
    if len(set(names)) < len(names):
        names = [" ".join(filter(None, run.cells.values())) for run in export.runs]
    listed = read_runs(
        design, [(table.header_row, cells) for cells in rows], names, settings.columns.ignore, notes
    )
    notes.extend(Note("ignored", name, "has no digestion time") for name in names if name not in listed)
    settle_design(list(listed.values()), design, notes)
    return [listed.get(name) for name in names] if listed else None


def _are_times(labels: list[str]) -> bool:
    """Runs are often just numbered, so it takes a unit, or a start at 0 and uneven steps."""
    times = [time for label in dict.fromkeys(labels) if (time := parse_time(label))]
    if len(times) < max(len(set(labels)), 2):
        return False
    values = sorted(time.value for time in times)
    return any(time.has_unit for time in times) or (values[0] == 0 and values != list(range(len(values))))


def _unmatched(export: Export, lists: dict[InputTable, list[Row]]) -> InputError:
    table, rows = next(iter(lists.items()))
    return InputError(
        f"{export.table.label}: no run, such as {quoted(export.runs[0].names[0])}, is in the sample list "
        f"{table.subject}, which has {quoted(rows[0][1][table.roles.get('run', 0)])}. Use the same names in "
        "both."
    )


def _injections(export: Export, runs: list[Run | None]) -> list[_Injection]:
    order = np.argsort(export.run, kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(export.run, minlength=len(runs)))[:-1])
    injections = []
    for group in grouped((index for index, run in enumerate(runs) if run), lambda index: runs[index]):
        run, entries = runs[group[0]], np.concatenate([parts[index] for index in group])
        assert run
        at = export.table.roles.get("fraction")
        are_fractions = len({export.runs[index].cells.get(at or -1) for index in group}) == len(group)
        if not are_fractions and len(np.unique(export.form[entries])) < len(entries):
            names = " and ".join("/".join(dict.fromkeys(export.runs[index].names)) for index in group[:2])
            raise InputError(
                f"{export.table.label} has several runs for {quoted(run.name)} of the sample list: {names}. "
                "List each by the name that tells it from the others."
            )
        injections.append(_Injection(run, export, entries))
    return injections


def _by_experiment(injections: list[_Injection]) -> list[list[_Injection]]:
    """Exports with designs of their own are separate experiments. Those of one sample list are one."""
    slots = grouped(injections, lambda each: (each.run.time.value, each.run.fraction))
    if any(len({each.run for each in slot}) > 1 for slot in slots):
        return grouped(injections, lambda each: each.export)
    for first, *others in slots:
        for other in others:
            sequences = [
                {e.export.forms[i].sequence for i in e.export.form[e.entries]} for e in (first, other)
            ]
            if sequences[0] & sequences[1]:
                raise InputError(
                    f"{first.export.table.label} and {other.export.table.label} both hold the run "
                    f"{quoted(first.run.name)}, which would count twice. Give one of them as the input."
                )
    return [injections]


def _kinetic(injections: list[_Injection], notes: list[Note]) -> RawKinetic:
    """Fractions of one injection become forms of their own, to be added up."""
    first = injections[0]
    forms: dict[Form, int] = {}
    placed = []
    are_fractions = len({each.run.fraction for each in injections}) > 1
    for group in grouped(injections, lambda each: (each.export, each.run.fraction)):
        export, fraction = group[0].export, group[0].run.fraction * are_fractions
        present = np.unique(np.concatenate([export.form[each.entries] for each in group]))
        own = [export.forms[index] for index in present.tolist()]
        rows = np.zeros(len(export.forms), int)
        rows[present] = [
            forms.setdefault(f._replace(fraction=fraction) if fraction else f, len(forms)) for f in own
        ]
        placed += [(each, rows[export.form[each.entries]]) for each in group]
    times, in_hours = time_grid(first.export.table, {each.run.time for each in injections}, len(forms))
    values = np.full((max(len(each.export.values) for each in injections), len(forms), len(times)), np.nan)
    for each, rows in placed:
        column = np.searchsorted(times, each.run.time.value)
        for layer, given in zip(values, each.export.values[:, each.entries], strict=False):
            layer[rows, column] = 0
            np.add.at(layer[:, column], rows, given)
    if are_fractions:
        notes.append(
            Note("merged", first.export.table.subject, "the fractions of each injection are added up")
        )
    names = tuple(dict.fromkeys(each.run.name for each in injections))
    return RawKinetic(first.export.table, first.run.labels, times, in_hours, list(forms), values, names)
