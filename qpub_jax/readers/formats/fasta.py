"""Sequences by name from FASTA text."""

import io
import re

from qpub_jax.errors import InputError
from qpub_jax.storage.text import quoted, suggestion


def read_fasta(text: str, label: str) -> dict[str, str]:
    """A file with a bare sequence and no `>` line counts as one unnamed record."""
    from pyteomics.fasta import FASTA

    lines = [line for line in map(str.strip, text.split("\n")) if line and line[0] not in ";#"]
    first = next((index for index, line in enumerate(lines) if line[0] == ">"), None)
    lines = [">", *lines] if first is None else lines[first:]
    records: dict[str, str] = {}
    for name, written in FASTA(io.StringIO("\n".join(lines)), ignore_comments=True):
        sequence = "".join(written.split()).upper().rstrip("*")
        if stray := re.search("[^A-Z]", sequence):
            raise InputError(
                f"{label}: {quoted(name)} holds {quoted(stray[0])} at position {stray.start() + 1}. "
                "Write one-letter codes only."
            )
        if sequence and records.setdefault(name.strip(), sequence) != sequence:
            raise InputError(f"{label} has two different sequences named {quoted(name)}. Rename one.")
    if not records:
        raise InputError(f"{label} holds no sequence. Write a line `>name`, and the sequence below it.")
    return records


def choose_record(records: dict[str, str], name: str, label: str) -> tuple[str, str]:
    """The only record, or the one that has `name` as its header, first word or accession."""
    wanted = name.casefold()
    matches = (
        [*records]
        if len(records) == 1
        else [header for header in records if header.casefold() == wanted]
        or [header for header in records if wanted and wanted in re.split(r"[|\s]+", header.casefold())]
    )
    if len(matches) != 1:
        shown = ", ".join(quoted(header) for header in list(records)[:5])
        raise InputError(
            f"{label} holds {len(records)} sequences ({shown}), and "
            f"{f'{len(matches)} are named {quoted(name)}' if name else 'none was chosen'}. "
            f"Set substrate.id to the name of one.{suggestion(name, list(records)[:1000])}"
        )
    return matches[0], records[matches[0]]
