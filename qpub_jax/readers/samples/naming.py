"""The condition, sample and replicate of each kinetic, from settings, columns and file names."""

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import PurePath
from typing import NamedTuple

from qpub_jax.config.reading import FileSettings
from qpub_jax.digest.notes import Note
from qpub_jax.errors import InputError
from qpub_jax.readers.raw import RawKinetic
from qpub_jax.readers.tables.files import TABLE_SUFFIXES
from qpub_jax.readers.tables.labels import Spellings, label_key
from qpub_jax.storage.text import quoted, suggestion

_GAP = r"[-_. ]"
_TECHNICAL = re.compile(
    rf"(.*?)(?:^|{_GAP}|(?<=\d)|(?-i:(?<=[A-Z])(?=rep)|(?=Rep)))(?:tech{_GAP}?)?r(?:ep(?:licate)?{_GAP}?)?(\d+)",
    re.I,
)
_BIOLOGICAL = re.compile(rf"(.*?)(?:^|{_GAP})bio(?:logical)?{_GAP}?(?:rep(?:licate)?)?{_GAP}?(\d+)", re.I)
_NUMBERED = re.compile(r"(.*?)(?:^|[-_ ]+)(\d{1,3})")
_UNNAMED = "digest"


class Name(NamedTuple):
    condition: str
    sample: str = "1"
    replicate: str = "1"


def name_kinetics(
    kinetics: list[RawKinetic], settings: Mapping[str, FileSettings], notes: list[Note]
) -> list[Name]:
    stems = list(dict.fromkeys(kinetic.table.sheet.name for kinetic in kinetics))
    chosen = _by_stem(settings, stems)
    from_files = split_names(
        stems, notes, quiet={*chosen, *(c.table.sheet.name for c in kinetics if c.labels.condition)}
    )
    names, spelled = [], Spellings()
    for kinetic in kinetics:
        labels, stem = kinetic.labels, kinetic.table.sheet.name
        file, own = from_files[stem], chosen.get(stem, FileSettings())
        names.append(
            Name(
                spelled("condition", own.condition or labels.condition or file.condition),
                spelled("sample", own.sample or labels.sample or file.sample),
                own.replicate or labels.replicate or file.replicate,
            )
        )
    # Files that the settings gather into one condition need no replicate labels from the user.
    counts = Counter(names)
    for index, (kinetic, name) in enumerate(zip(kinetics, names, strict=True)):
        stem = kinetic.table.sheet.name
        if counts[name] > 1 and stem in chosen and not chosen[stem].replicate:
            names[index] = name._replace(replicate=stem)
    names = _unique_replicates(names)
    seen: dict[tuple[str, str], RawKinetic] = {}
    for kinetic, name in zip(kinetics, names, strict=True):
        if (other := seen.setdefault((name.condition, name.replicate), kinetic)) is not kinetic:
            if other.table is kinetic.table and other.runs and kinetic.runs:
                raise InputError(
                    f"The runs {quoted(other.runs[0])} and {quoted(kinetic.runs[0])} are labelled "
                    f"differently, but both come out as replicate {name.replicate} of condition "
                    f"{name.condition}. Fill in every run's condition and replicates."
                )
            raise InputError(
                f"{other.table.label} and {kinetic.table.label} both hold replicate {name.replicate} of "
                f"condition {name.condition}. Remove one, fill every row's labels, or set data.files."
            )
    return names


def split_names(stems: list[str], notes: list[Note], quiet: set[str]) -> dict[str, Name]:
    """Split off a replicate's number where the name says so, or where the numbers count up from 1."""
    names: dict[str, Name] = {}
    numbered: dict[str, list[tuple[str, int]]] = {}
    for stem in stems:
        rest, replicate = stem, "1"
        if not _BIOLOGICAL.fullmatch(stem) and (match := _TECHNICAL.fullmatch(stem)):
            rest, replicate = match[1].rstrip("-_. "), str(int(match[2]))
        if match := _BIOLOGICAL.fullmatch(rest):
            names[stem] = Name(match[1] or _UNNAMED, str(int(match[2])), replicate)
        else:
            names[stem] = Name(rest or _UNNAMED, replicate=replicate)
        if names[stem].condition == stem and (
            match := _NUMBERED.fullmatch(stem) or re.fullmatch(r"(.*\D)(\d+)", stem)
        ):
            numbered.setdefault(match[1], []).append((stem, int(match[2])))
    for prefix, members in numbered.items():
        if len(members) < 2:
            continue
        counts_up = sorted(number for _, number in members) == list(range(1, len(members) + 1))
        if counts_up and all(_NUMBERED.fullmatch(stem) for stem, _ in members):
            names |= {stem: Name(prefix or _UNNAMED, replicate=str(number)) for stem, number in members}
            reason = "technical replicates of one condition; if they are not, set data.files.NAME.condition"
        else:
            reason = "different conditions; if they are replicates, name them NAME_rep1 or set data.files"
        if any(stem not in quiet for stem, _ in members):
            notes.append(Note("assumed", ", ".join(stem for stem, _ in members), reason))
    return names


def _unique_replicates(names: list[Name]) -> list[Name]:
    """Where a condition has several samples, a replicate's label starts with its sample's."""
    per_sample = Counter(name[:2] for name in names)
    samples = Counter(condition for condition, _ in per_sample)
    labelled = Counter((name.condition, name.replicate) for name in names)
    clashing = {condition for (condition, _), count in labelled.items() if count > 1}
    return [
        name._replace(
            replicate=name.sample if per_sample[name[:2]] == 1 else f"{name.sample}.{name.replicate}"
        )
        if samples[name.condition] > 1 and name.condition in clashing
        else name
        for name in names
    ]


def _by_stem(settings: Mapping[str, FileSettings], stems: list[str]) -> dict[str, FileSettings]:
    chosen = {}
    for key, value in settings.items():
        stem = PurePath(key).stem if key not in stems and key.lower().endswith(TABLE_SUFFIXES) else key
        alike = [other for other in stems if label_key(other) == label_key(stem)]
        if (stem := alike[0] if len(alike) == 1 else stem) not in stems:
            hint = suggestion(stem, stems) or f" The tables are {', '.join(stems[:10])}."
            raise InputError(f"data.files names {key}, which is not among the kinetics.{hint}")
        chosen[stem] = value
    return chosen
