"""Which rows are the substrate's: not decoys, contaminants or the peptides of other proteins."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from qpub_jax.config.reading import DataSettings
from qpub_jax.digest.alignment import has_origin, i_as_l
from qpub_jax.digest.notes import Note
from qpub_jax.readers.raw import RawKinetic, members
from qpub_jax.readers.sequences import Form

_SPLICED_ENTRY = re.compile(
    r"(?<![a-z])(?:psp|p?cis|revcis|trans)(?![a-z-]| [a-z])|splice[d_]|^\d+(?:_\d+){3}", re.I
)
_LISTED = 20
_MOST_WITHOUT_ORIGIN = 5000
"""Up to this many peptides without an origin are listed one by one."""


def distinct_forms(kinetics: Iterable[RawKinetic]) -> list[Form]:
    return list(dict.fromkeys(form for kinetic in kinetics for form in kinetic.forms))


def with_forms(kinetics: Iterable[RawKinetic], change: Callable[[Form], Form | None]) -> list[RawKinetic]:
    """Each form as `change` makes it, and without those for which it gives None."""
    changed = []
    for kinetic in kinetics:
        forms = [change(form) for form in kinetic.forms]
        rows = [row for row, form in enumerate(forms) if form]
        changed.append(replace(kinetic, forms=list(filter(None, forms)), values=kinetic.values[:, rows]))
    return changed


def without_decoys(kinetics: list[RawKinetic], notes: list[Note]) -> list[RawKinetic]:
    decoys = [form.sequence for kinetic in kinetics for form in kinetic.forms if form.decoy]
    note_dropped(decoys, "a decoy", notes)
    return with_forms(kinetics, lambda form: None if form.decoy else form) if decoys else kinetics


def best_reading(form: Form, is_piece: Callable[[str], bool]) -> Form:
    """Of the sequences that a row may stand for, the first that is a piece of a substrate."""
    if not (form.alternative or form.isomers):
        return form
    best = next(
        filter(is_piece, filter(None, (form.sequence, form.alternative, *form.isomers))), form.sequence
    )
    isomers = tuple(other for other in (form.sequence, *form.isomers) if form.isomers and other != best)
    return form._replace(sequence=best, alternative="", isomers=isomers)


def own_forms(
    forms: Sequence[Form], name: str, substrate: str, settings: DataSettings, notes: list[Note]
) -> dict[Form, Form]:
    """The forms that may come from the substrate, each in its best reading.

    A piece of the substrate is its product whatever protein the table names. A peptide that only splicing
    explains is no product if the table assigns it to another protein.
    """
    folded = i_as_l(substrate)
    read = {form: best_reading(form, lambda sequence: i_as_l(sequence) in folded) for form in forms}
    pieces = {form.sequence for form in read.values() if i_as_l(form.sequence) in folded}
    # Albumin and casein are common substrates, and are in every list of contaminants.
    flagged = {form.sequence for form in read.values() if form.contaminant}
    is_contaminant = 2 * len(pieces & flagged) > len(pieces)
    own = _own_proteins(read.values(), pieces, name, folded)
    kept, dropped = {}, dict[str, list[str]]()
    for written, form in read.items():
        is_own = own is None or not form.proteins or form.sequence in pieces or own(form)
        if form.contaminant and not (is_contaminant and is_own):
            dropped.setdefault("a contaminant", []).append(form.sequence)
        elif not is_own and settings.other_proteins == "drop":
            reason = "of another protein; to let such peptides count as spliced, set data.other_proteins=keep"
            dropped.setdefault(reason, []).append(form.sequence)
        else:
            kept[written] = form
    if len(others := {form.sequence for form in kept.values()} - pieces) > _MOST_WITHOUT_ORIGIN:
        lost = {sequence for sequence in others if not has_origin(folded, i_as_l(sequence))}
        dropped["no origin on the substrate"] = sorted(lost)
        kept = {written: form for written, form in kept.items() if form.sequence not in lost}
    for reason, sequences in dropped.items():
        note_dropped(sequences, reason, notes)
    return kept


def note_dropped(sequences: Iterable[str], reason: str, notes: list[Note]) -> None:
    """A report may hold a whole proteome, so only the first are named."""
    distinct = list(dict.fromkeys(sequences))
    notes.extend(Note("dropped", sequence, reason) for sequence in distinct[:_LISTED])
    if len(distinct) > _LISTED:
        notes.append(Note("dropped", f"{len(distinct) - _LISTED:,} more peptides", reason))


def _own_proteins(
    forms: Iterable[Form], pieces: set[str], name: str, folded: str
) -> Callable[[Form], bool] | None:
    """Whether a form's protein is the substrate. None if the table's proteins are names of peptides."""
    pairs = {(protein, form.sequence) for form in forms for protein in members(form.proteins)}
    candidates = {protein for protein, sequence in pairs if sequence in pieces}
    explained: Counter[str] = Counter()
    for protein, sequence in pairs:
        if protein in candidates:
            explained[protein] += 1 if has_origin(folded, i_as_l(sequence)) else -1
    own = {protein for protein in candidates if explained[protein] >= 0}
    sizes = Counter(protein for protein, _ in pairs if protein in own)
    if sum(size == 1 for size in sizes.values()) > max(2, len(pieces) / 2):
        return None
    names = {*own, *name.split()[:1]}
    entry = re.compile("|".join(rf"(?<![^\W_]){re.escape(each)}(?![^\W_])" for each in names) or "$.")
    return lambda form: any(
        protein in own or entry.search(protein) or _SPLICED_ENTRY.search(protein) or form.sequence in protein
        for protein in members(form.proteins)
    )
