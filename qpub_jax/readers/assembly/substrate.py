"""Which substrate the tables are about, and its sequence."""

from dataclasses import replace
from pathlib import Path, PureWindowsPath

import numpy as np

from qpub_jax.config.r_folder import find_file
from qpub_jax.config.schema import Config
from qpub_jax.digest.alignment import align, i_as_l
from qpub_jax.digest.data import Digest
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.assembly.proteins import with_forms
from qpub_jax.readers.formats.fasta import choose_record, read_fasta
from qpub_jax.readers.inventory import Inventory
from qpub_jax.readers.raw import RawKinetic
from qpub_jax.readers.sequences import MAX_SUBSTRATE_LENGTH, bare_sequence
from qpub_jax.readers.tables.files import FASTA_SUFFIXES
from qpub_jax.storage.text import quoted, suggestion

_CANDIDATES = 20
_PRESENT = 0.6
"""A first signal above this share of the mean is no product's. It allows for a slow and noisy digestion."""
_FALLING = 1.3
_NEARLY_ALL = 0.7


def select_substrate(
    kinetics: list[RawKinetic], wanted: str | None, notes: list[Note]
) -> tuple[str, list[RawKinetic]]:
    """The chosen substrate's name and kinetics."""
    ids = list(
        dict.fromkeys(kinetic.labels.substrate_id for kinetic in kinetics if kinetic.labels.substrate_id)
    )
    if not ids:
        return wanted or "", kinetics
    listed = f"The input holds the substrate{'s' * (len(ids) > 1)} {', '.join(ids[:20])}"
    if wanted is None and len(ids) > 1:
        raise InputError(f"{listed}. Choose one with substrate.id, as in --set substrate.id={ids[0]}.")
    wanted = wanted or ids[0]
    chosen = wanted if wanted in ids else next((i for i in ids if i.casefold() == wanted.casefold()), None)
    if chosen is None:
        raise InputError(f"{listed}, but substrate.id is {wanted}.{suggestion(wanted, ids)}")
    notes.extend(
        Note("ignored", other, "another substrate than the chosen one") for other in ids if other != chosen
    )
    kept = []
    for kinetic in kinetics:
        is_unnamed = not kinetic.labels.substrate_id and "substrate id" not in kinetic.table.roles
        if kinetic.labels.substrate_id == chosen or is_unnamed:
            kept.append(replace(kinetic, labels=kinetic.labels._replace(substrate_id=chosen)))
        elif not kinetic.labels.substrate_id and kinetic.table.layout != "export":
            notes.extend(
                Note("dropped", sequence, "its row names no substrate") for sequence in kinetic.sequences
            )
    return chosen, kept


def substrate_sequence(name: str, kinetics: list[RawKinetic], inventory: Inventory) -> tuple[str, str]:
    """The substrate's name and sequence: from the settings, a column, a lone FASTA file or its own row."""
    settings, files = inventory.config.substrate, inventory.files
    if settings.sequence is not None:
        sequence = _checked(settings.sequence, "substrate.sequence")
    elif settings.fasta is not None:
        name, sequence = _from_fasta(settings.fasta, name, inventory)
    elif any(kinetic.labels.substrate_sequence for kinetic in kinetics):
        sequence = _from_column(name, kinetics, inventory)
    elif len(inventory.fastas) == 1:
        name, sequence = _from_fasta(inventory.fastas[0], name, inventory)
        files.notes.append(Note("assumed", inventory.fastas[0].name, "holds the substrate's sequence"))
    else:
        sequence = _from_rows(kinetics, files.notes)
    if len(sequence) > MAX_SUBSTRATE_LENGTH:
        raise InputError(
            f"The substrate has {len(sequence):,} residues, above the limit of {MAX_SUBSTRATE_LENGTH:,}. "
            "Give the sequence of the one protein that was digested."
        )
    return name, sequence


def check_for_another_substrate(
    digest: Digest, kinetics: list[RawKinetic], config: Config, notes: list[Note]
) -> None:
    """A row that behaves like the substrate, where the sequence that was given has none."""
    if digest.substrate_source == "signal":
        return
    given = i_as_l(digest.substrate)
    pieces = [i_as_l(product.sequence) for product in digest.products if not product.spliced]
    written = dict.fromkeys(sequence for kinetic in kinetics for sequence in kinetic.sequences)
    for row in sorted(written, key=len, reverse=True)[:_CANDIDATES]:
        own = i_as_l(row)
        holds_the_products = sum(piece in own for piece in pieces) >= max(_NEARLY_ALL * len(pieces), 2)
        is_alike = own != given and _NEARLY_ALL * len(given) <= len(own) <= len(given) / _NEARLY_ALL
        if is_alike and holds_the_products and _start_over_mean(row, kinetics) > _FALLING:
            source = "substrate.sequence" if config.substrate.sequence else "the FASTA file's sequence"
            finding = (
                f"looks like the substrate, since it falls from the start and holds the products, but it "
                f"differs from {source} {_difference(row, digest.substrate)}"
            )
            if config.substrate.sequence:
                notes.append(Note("assumed", row, f"not the substrate. It {finding}"))
                return
            raise InputError(f"{row} {finding}. Correct the file, or give substrate.sequence in its place.")


def _difference(row: str, given: str) -> str:
    shorter, longer = sorted((row, given), key=len)
    if (start := i_as_l(longer).find(i_as_l(shorter))) < 0:
        position = next(
            at
            for at, pair in enumerate(zip(i_as_l(row), i_as_l(given), strict=False), 1)
            if len(set(pair)) > 1
        )
        return f"from position {position} on"
    ends = {"first": longer[:start], "last": longer[start + len(shorter) :]}
    return "by " + " and ".join(f"the {end} {residues}" for end, residues in ends.items() if residues)


def _checked(written: str, where: str) -> str:
    if (sequence := bare_sequence("".join(written.split()))) is None:
        raise InputError(f"{where} is {quoted(written)}, which is not a sequence. Write one-letter codes.")
    return sequence


def _from_fasta(path: Path, name: str, inventory: Inventory) -> tuple[str, str]:
    header, sequence = choose_record(read_fasta(inventory.files.text(path), str(path)), name, str(path))
    return name or header, sequence


def _from_column(name: str, kinetics: list[RawKinetic], inventory: Inventory) -> str:
    found: dict[str, str] = {}
    for written, table in {kinetic.labels.substrate_sequence: kinetic.table for kinetic in kinetics}.items():
        if written.lower().endswith((*FASTA_SUFFIXES, ".txt")):
            # A table must not be able to send the reader to any other folder.
            file = PureWindowsPath(written).name
            listed = next((path for path in inventory.fastas if path.name.lower() == file.lower()), None)
            if not (path := (table.sheet.folder and find_file(table.sheet.folder, file.lower())) or listed):
                raise InputError(
                    f"{table.label} takes its substrate from {file}, which is not beside it. "
                    "Put the file there, or set substrate.fasta."
                )
            found[_from_fasta(path, name, inventory)[1]] = table.label
        elif written:
            found[_checked(written, f"{table.label}: the substrate's sequence")] = table.label
    if len(found) > 1:
        shown = " and ".join(f"{quoted(sequence)} in {label}" for sequence, label in list(found.items())[:2])
        raise InputError(
            f"The input holds different substrates: {shown}. Add a substrateID column and choose one."
        )
    return next(iter(found))


def _from_rows(kinetics: list[RawKinetic], notes: list[Note]) -> str:
    """The row that contains most of the others, among those that have a signal from the start."""
    if not all(form.contaminant for kinetic in kinetics for form in kinetic.forms):
        kinetics = with_forms(kinetics, lambda form: None if form.contaminant else form)
    kinetics = [kinetic for kinetic in kinetics if kinetic.forms]
    sequences = list(dict.fromkeys(sequence for kinetic in kinetics for sequence in kinetic.sequences))
    folded = [i_as_l(sequence) for sequence in sequences[:2000]]
    candidates = dict.fromkeys([sequences[0], *sorted(sequences, key=len, reverse=True)[:_CANDIDATES]])
    contains = {c: sum(map(i_as_l(c).__contains__, folded)) for c in candidates}
    ratio = {c: _start_over_mean(c, kinetics) for c in candidates}
    # A spliced product can contain the substrate and more, but its signal does not fall.
    nearly_all = 0.8 * max(contains.values()) - 1
    best = max(
        (c for c in candidates if ratio[c] > _PRESENT),
        key=lambda c: (contains[c] >= nearly_all and ratio[c] > _FALLING, contains[c], len(c)),
        default=None,
    )
    if best is None or 2 * contains[best] < max(contains.values()) or not _explains(best, sequences):
        raise InputError(
            f"{kinetics[0].table.label} has no row that looks like the intact substrate: one that contains "
            "the products and has a signal from the start. Add that row, or set substrate.fasta "
            "or substrate.sequence."
        )
    for kinetic in kinetics:
        first = kinetic.sequences[0]
        is_other = (
            best not in kinetic.sequences and i_as_l(first) not in i_as_l(best) and 2 * len(first) > len(best)
        )
        if is_other and _start_over_mean(first, [kinetic]) > _PRESENT:
            raise InputError(
                f"{kinetic.table.label} starts with {quoted(first)} and lacks the substrate {quoted(best)} "
                "of the other tables. Give each substrate its own run, or set substrate.sequence."
            )
    if best != sequences[0]:
        notes.append(
            Note("assumed", best, "the substrate, since it contains the products; it is not the first row")
        )
    return best


def _explains(substrate: str, sequences: list[str]) -> bool:
    """Whether a third of the other peptides have an origin on it. On a mere product, few of them do."""
    others = [sequence for sequence in sequences[:: len(sequences) // 200 + 1] if sequence != substrate]
    return len(others) < 3 or 3 * sum(product is not None for product in align(substrate, others)) >= len(
        others
    )


def _start_over_mean(sequence: str, kinetics: list[RawKinetic]) -> float:
    """1 for a row without values, which is there only to give the sequence."""
    start = later = 0.0
    measured = False
    for kinetic in kinetics:
        rows = [row for row, own in enumerate(kinetic.sequences) if own == sequence]
        if rows := [row for row in rows if not kinetic.forms[row].heavy] or rows:
            signals = max(kinetic.signals[rows], key=np.nansum)
            if len(signals := signals[np.isfinite(signals)]):
                start, later = start + signals[0], later + signals.mean()
                measured = True
    return start / later if later > 0 else float(not measured)
