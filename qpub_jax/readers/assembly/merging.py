"""One signal per peptide, time and replicate, from rows of charge states, modified forms and I/L twins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.fusion import fuse
from qpub_jax.readers.assembly.zeros import missed_peaks
from qpub_jax.readers.raw import MAX_SIGNALS, RawKinetic
from qpub_jax.readers.sequences import Form

Values = Float[np.ndarray, "layer form measurement"]
"""The layers are the signals and, if any table gives them, their errors and upper limits."""


@dataclass(frozen=True, eq=False)
class FormSignals:
    """Every form of every peptide, with the kinetics' times side by side. Peptide 0 is the substrate."""

    peptide: Int[np.ndarray, " form"]
    labels: list[str]
    values: Values
    listed: Bool[np.ndarray, "form measurement"]
    """Whether the form has any value in the measurement's kinetic."""
    repeated: set[int]
    """The peptides of which a row was given twice."""


def stack_forms(kinetics: Sequence[RawKinetic], targets: Mapping[str, int], heavy: bool) -> FormSignals:
    """The light or the heavy forms. `targets` gives the peptide of each written sequence."""
    edges = np.cumsum([0, *(len(kinetic.times) for kinetic in kinetics)])
    numbers: dict[tuple[int, str, int], int] = {}
    repeated: set[int] = set()
    placed = []
    for kinetic in kinetics:
        by_peptide: dict[int, list[int]] = {}
        for row in np.flatnonzero(np.isfinite(kinetic.signals).any(axis=1)).tolist():
            form = kinetic.forms[row]
            if form.heavy == heavy and (target := targets.get(form.sequence)) is not None:
                by_peptide.setdefault(target, []).append(row)
        values, places = kinetic.values.copy(), {}
        for target, rows in by_peptide.items():
            distinct = _without_repeats(rows, kinetic.forms, values) if len(rows) > 1 else rows
            repeated.update([target] * (len(distinct) < len(rows)))
            labels = [kinetic.forms[row].label for row in distinct]
            for index, (row, label) in enumerate(zip(distinct, labels, strict=True)):
                places[row] = numbers.setdefault((target, label, labels[:index].count(label)), len(numbers))
        placed.append((list(places.values()), values[:, list(places)]))
    if len(numbers) * edges[-1] > MAX_SIGNALS:
        raise InputError(f"The digest spans over {MAX_SIGNALS:,} signals. Fit fewer conditions together.")
    stack = np.full((max(len(kinetic.values) for kinetic in kinetics), len(numbers), edges[-1]), np.nan)
    listed = np.zeros(stack.shape[1:], bool)
    for start, end, (rows, values) in zip(edges, edges[1:], placed, strict=False):
        stack[: len(values), rows, start:end] = values
        listed[rows, start:end] = True
    peptide = np.array([key[0] for key in numbers], int)
    return FormSignals(peptide, [key[1] for key in numbers], stack, listed, repeated)


def _without_repeats(rows: list[int], forms: list[Form], values: np.ndarray) -> list[int]:
    """A row that agrees with an earlier one wherever both have a value only fills that one's gaps."""
    kept: list[int] = []
    for row in rows:
        for earlier in kept:
            one, other = forms[earlier], forms[row]
            if one.fraction != other.fraction or (one.charge and other.charge and one.charge != other.charge):
                continue
            first, second = values[0, earlier], values[0, row]
            both = np.isfinite(first) & np.isfinite(second)
            if (first[both] == second[both]).all() and (first[both].any() or one.label == other.label):
                values[:, earlier] = np.where(np.isnan(first), values[:, row], values[:, earlier])
                break
        else:
            kept.append(row)
    return kept


def drop_missed_peaks(
    forms: FormSignals,
    grids: Sequence[np.ndarray],
    conditions: Sequence[str],
    zeros: Literal["auto", "missing"],
) -> np.ndarray:
    """Makes the products' false zeros missing, in place, and gives the peptide of each."""
    rows = np.flatnonzero(forms.peptide > 0)
    signals = forms.values[0, rows]
    if zeros == "auto":
        missed = missed_peaks(signals, grids, conditions)
    else:
        missed = (signals == 0) & (np.concatenate(grids) > 0)
    row, column = np.nonzero(missed)
    forms.values[:, rows[row], column] = np.nan
    return forms.peptide[rows[row]]


class Merged(NamedTuple):
    values: Float[np.ndarray, "layer peptide measurement"]
    partial: Float[np.ndarray, "peptide measurement"]
    """The sum of the other forms, where the signal is missing because the main form is. NaN elsewhere."""


def merge_forms(forms: FormSignals, names: Sequence[str], fused: bool, notes: list[Note]) -> Merged:
    """The substrate's forms are always summed, as its titration is."""
    layers, _, width = forms.values.shape
    merged = np.full((layers, len(names), width), np.nan)
    partial = merged[0].copy()
    order = np.argsort(forms.peptide, kind="stable")
    counts = np.bincount(forms.peptide, minlength=len(names))
    single = counts[forms.peptide] == 1
    merged[:, forms.peptide[single]] = forms.values[:, single]
    several: dict[int, np.ndarray] = {}
    ends = np.cumsum(counts)
    for target in np.flatnonzero(counts > 1).tolist():
        rows = order[ends[target] - counts[target] : ends[target]]
        values, listed = forms.values[:, rows], forms.listed[rows]
        lacks_most = _lacks_the_main_form(values[0], listed)
        merged[:, target] = _sum(values)
        labels = ", ".join(dict.fromkeys(filter(None, (forms.labels[row] for row in rows))))
        account = f"{len(rows)} different rows {'fused' if fused and target else 'added up'}"
        account += f" ({labels})" if labels else ""
        if fused and target:
            several[target] = values[0]
        else:
            partial[target, lacks_most] = merged[0, target, lacks_most]
            merged[:, target, lacks_most] = np.nan
            account += _gaps(values[0], listed, lacks_most)
        notes.append(Note("merged", names[target], account))
    if several:
        targets, signals = list(several), fuse(list(several.values()))
        sums = merged[0, targets]
        merged[1:2, targets] *= np.divide(signals, sums, out=np.ones_like(sums), where=sums > 0)
        merged[0, targets] = signals
    notes.extend(Note("merged", names[each], "identical rows count once") for each in sorted(forms.repeated))
    return Merged(merged, partial)


def _sum(values: Values) -> np.ndarray:
    """Errors add in quadrature. The sum has an upper limit only where every form has one."""
    present = np.isfinite(values[0])
    powers = np.array([1, 2, 1])[: len(values), None]
    total = np.sum(values ** powers[..., None], axis=1, where=present) ** (1 / powers)
    return np.where(present.any(axis=0), total, np.nan)


def _lacks_the_main_form(signals: np.ndarray, listed: np.ndarray) -> np.ndarray:
    """The measurements whose missing forms outweigh the others wherever both kinds are seen."""
    present, known = np.isfinite(signals), np.nan_to_num(signals)
    lacks = np.zeros(signals.shape[1], bool)
    for column in np.flatnonzero((listed & ~present).any(axis=0) & present.any(axis=0)):
        missing, there = listed[:, column] & ~present[:, column], present[:, column]
        both = present[missing].any(axis=0) & present[there].any(axis=0)
        # A form that was seen just once is no main form, however strong it was.
        is_main = present[missing].any(axis=0).sum() > 1 and both.any()
        lacks[column] = is_main and known[missing][:, both].sum() > known[there][:, both].sum()
    return lacks


def _gaps(signals: np.ndarray, listed: np.ndarray, lacks_most: np.ndarray) -> str:
    account = "; some replicates lack some of them" * bool((listed.any(axis=0) & ~listed.all(axis=0)).any())
    present = np.isfinite(signals)
    if partial := int(((listed & ~present).any(axis=0) & present.any(axis=0) & ~lacks_most).sum()):
        account += f"; a minor form is missing from {partial} of the sums"
    if gaps := int(lacks_most.sum()):
        account += f"; {gaps} sum{'s are' if gaps > 1 else ' is'} missing because the main form is"
    return account
