"""One signal per peptide, time and replicate, from rows of charge states, modified forms and I/L twins."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.fusion import fuse
from qpub_jax.readers.raw import MAX_SIGNALS, RawKinetic


def merge_rows(
    courses: Sequence[RawKinetic],
    targets: Mapping[str, int],
    names: Sequence[str],
    fused: bool,
    notes: list[Note],
) -> list[np.ndarray]:
    """Each course's signals, with the rows of a written sequence gathered in row `targets[sequence]`.

    Row 0 is the substrate's. It is always summed, as its titration is.
    """
    edges = np.cumsum([0, *(len(course.times) for course in courses)])
    if len(names) * edges[-1] > MAX_SIGNALS:
        raise InputError(f"The digest spans over {MAX_SIGNALS:,} signals. Fit fewer conditions together.")
    merged = np.full((len(names), edges[-1]), np.nan)
    forms: dict[int, dict[tuple[str, int], dict[int, np.ndarray]]] = {}
    repeated: set[int] = set()
    for index, course in enumerate(courses):
        seen: set[tuple[int, bytes]] = set()
        counts: dict[tuple[int, str], int] = {}
        for row in np.flatnonzero(np.isfinite(course.signals).any(axis=1)).tolist():
            if (target := targets.get(course.sequences[row])) is None:
                continue
            signals, form = course.signals[row], course.forms[row]
            if (content := (target, signals.tobytes())) in seen:
                repeated.add(target)
                continue
            seen.add(content)
            counts[target, form] = count = counts.get((target, form), 0) + 1
            forms.setdefault(target, {}).setdefault((form, count), {})[index] = signals

    several: dict[int, np.ndarray] = {}
    for target, by_form in forms.items():
        stack = np.full((len(by_form), edges[-1]), np.nan)
        listed = np.zeros(stack.shape, bool)
        for place, by_course in enumerate(by_form.values()):
            for index, signals in by_course.items():
                stack[place, edges[index] : edges[index + 1]] = signals
                listed[place, edges[index] : edges[index + 1]] = True
        if len(stack) == 1:
            merged[target] = stack[0]
            continue
        # A gap in one form leaves the sum unknown. A form that a course does not list takes no part in it.
        merged[target] = np.where(listed.any(axis=0), stack.sum(axis=0, where=listed), np.nan)
        if fused and target:
            several[target] = stack
        notes.append(
            Note("merged", names[target], _account(by_form, target in several, merged[target], stack))
        )
    if several:
        merged[list(several)] = fuse(list(several.values()))
    notes.extend(Note("merged", names[target], "identical rows count once") for target in sorted(repeated))
    return np.split(merged, edges[1:-1], axis=1)


def _account(
    by_form: dict[tuple[str, int], dict[int, np.ndarray]], fused: bool, total: np.ndarray, stack: np.ndarray
) -> str:
    labels = ", ".join(dict.fromkeys(form for form, _ in by_form if form))
    account = (
        f"{len(by_form)} different rows {'fused' if fused else 'added up'}{f' ({labels})' if labels else ''}"
    )
    if fused:
        return account
    if len(set(Counter(index for by_course in by_form.values() for index in by_course).values())) > 1:
        account += "; some replicates lack some of them"
    if gaps := int((np.isnan(total) & np.isfinite(stack).any(axis=0)).sum()):
        account += f"; {gaps} sum{'s are' if gaps > 1 else ' is'} missing because a part is"
    return account
