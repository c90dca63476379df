"""Many substrates that were digested in one tube: which peptide is whose."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from qpub_jax.digest.alignment import has_origin, i_as_l
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.digest import Measured, measured_digest, named
from qpub_jax.readers.assembly.proteins import best_reading, distinct_forms, note_dropped
from qpub_jax.readers.formats.fasta import read_fasta
from qpub_jax.readers.raw import RawKinetic, members
from qpub_jax.readers.samples.naming import name_kinetics
from qpub_jax.readers.samples.replicates import grouped
from qpub_jax.readers.sequences import Form, bare_sequence

if TYPE_CHECKING:
    from qpub_jax.readers.read import Rows

_SEED = 4
"""Peptides are looked up by this many first residues."""


class LibraryInput(InputError):
    """The input is a library, where one substrate is needed. It carries what was read."""

    def __init__(self, rows: "Rows", substrates: Mapping[str, str]) -> None:
        names = list(substrates)
        super().__init__(
            f"The input holds {len(names):,} substrates ({', '.join(names[:5])}). Only `qpub run`, `check` "
            "and `convert` take a whole library. Choose one with substrate.id, as in --set "
            f"substrate.id={names[0]}."
        )
        self.rows, self.substrates = rows, substrates

    def __reduce__(self) -> tuple[type[InputError], tuple[str]]:
        return InputError, (str(self),)


@dataclass(frozen=True, eq=False)
class Member:
    """One substrate of a library."""

    name: str
    sequence: str
    measured: Measured | None = None
    """None if no peptide is this substrate's alone."""
    shared: int = 0
    """How many of its peptides were left out because another substrate holds them too."""
    same_as: str = ""
    """An earlier substrate with the same sequence, which has their signals."""


def library_of(rows: "Rows") -> dict[str, str] | None:
    """The substrates by name, if there are several and none was chosen."""
    settings, fastas = rows.inventory.config.substrate, rows.inventory.fastas
    labels = {each.labels.substrate_id: each.labels.substrate_sequence for each in rows.kinetics}
    if settings.id is not None or settings.sequence is not None or (len(labels) == 1 and any(labels)):
        return None
    # Other layouts with several substrates, such as aSPIRE's, hold separate digestions.
    if any(labels) and any(each.table.layout != "long" for each in rows.kinetics):
        return None
    path = settings.fasta or (fastas[0] if len(fastas) == 1 and not any(labels.values()) else None)
    if path:
        records = read_fasta(rows.inventory.files.text(path), str(path))
        words = Counter(header.split(" ")[0] for header in records)
        found = {
            word if words[word := header.split(" ")[0]] == 1 else header: s for header, s in records.items()
        }
    else:
        found = {
            name: sequence
            for name, written in labels.items()
            if name and (sequence := bare_sequence(written))
        }
    return found if len(found) > 1 else None


def read_members(rows: "Rows", substrates: Mapping[str, str], kinetics: list[RawKinetic]) -> list[Member]:
    """Every substrate, in order. A note that concerns one of them is in its own digest."""
    config, notes = rows.inventory.config, rows.notes
    first: dict[str, str] = {}
    for name, sequence in substrates.items():
        first.setdefault(i_as_l(sequence), name)
    owners, shared = _owners(
        distinct_forms(kinetics), {name: folded for folded, name in first.items()}, notes
    )
    # A tidy table has a kinetic for each substrate, but they are all the same injections.
    tubes = grouped(kinetics, lambda each: (each.table, each.labels[2:]))
    names = name_kinetics([tube[0] for tube in tubes], config.data.files, notes)
    parts: dict[str, dict[int, RawKinetic]] = {}
    for index, tube in enumerate(tubes):
        for kinetic in tube:
            known = (row for row, form in enumerate(kinetic.forms) if form in owners)
            for own in grouped(known, lambda row: owners[kinetic.forms[row]][0]):  # noqa: B023
                part = replace(kinetic.only(own), forms=[owners[kinetic.forms[row]][1] for row in own])
                name = owners[kinetic.forms[own[0]]][0]
                if kinetic.labels.substrate_id == name or index not in parts.get(name, {}):
                    parts.setdefault(name, {})[index] = part
    if not parts:
        raise InputError(
            f"{kinetics[0].table.label} has no peptide of any of the {len(substrates):,} substrates. Check "
            "that the FASTA file is the right one."
        )
    found = []
    for name, sequence in substrates.items():
        original = first[i_as_l(sequence)]
        member = Member(name, sequence, shared=shared[name], same_as=original * (original != name))
        if name in parts:
            raw, own_notes = list(parts[name].values()), list[Note]()
            measured = measured_digest(
                sequence, raw, [names[index] for index in parts[name]], config, own_notes
            )
            member = replace(member, measured=named(measured, name, rows.layout, own_notes))
        found.append(member)
    return found


def _owners(
    forms: list[Form], folded: Mapping[str, str], notes: list[Note]
) -> tuple[dict[Form, tuple[str, Form]], Counter[str]]:
    """Each form's substrate and best reading, and how many peptides each substrate shares with others."""
    readings = {
        i_as_l(each) for form in forms for each in (form.sequence, form.alternative, *form.isomers) if each
    }
    holders = _holders(readings, folded)
    intact = {sequence: name for name, sequence in folded.items()}
    owners, dropped = {}, dict[str, list[str]]()
    shared: set[tuple[str, str]] = set()
    for written in forms:
        form = best_reading(written, lambda sequence: i_as_l(sequence) in holders)
        sequence = i_as_l(form.sequence)
        names = [intact[sequence]] if sequence in intact else holders.get(sequence, [])
        names = names or [
            n for n in members(form.proteins) if n in folded and has_origin(folded[n], sequence)
        ]
        if form.contaminant:
            dropped.setdefault("a contaminant", []).append(form.sequence)
        elif len(names) == 1:
            owners[written] = names[0], form
        else:
            reason = "several substrates hold it" if names else "no substrate of the library holds it"
            dropped.setdefault(reason, []).append(form.sequence)
            shared.update((name, sequence) for name in names)
    for reason, sequences in dropped.items():
        note_dropped(sequences, reason, notes)
    return owners, Counter(name for name, _ in shared)


def _holders(peptides: Iterable[str], substrates: Mapping[str, str]) -> dict[str, list[str]]:
    """The substrates that hold each peptide, in one pass over their residues."""
    by_seed: dict[str, list[str]] = {}
    for peptide in peptides:
        by_seed.setdefault(peptide[:_SEED], []).append(peptide)
    lengths = {len(seed) for seed in by_seed}
    holders: dict[str, dict[str, None]] = {}
    for name, sequence in substrates.items():
        for start in range(len(sequence)):
            for length in lengths:
                for peptide in by_seed.get(sequence[start : start + length], ()):
                    if sequence.startswith(peptide, start):
                        holders.setdefault(peptide, {})[name] = None
    return {peptide: list(names) for peptide, names in holders.items()}
