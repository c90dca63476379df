"""What a column means, by its name."""

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

from qpub_jax.readers.tables.times import is_unit

# Where a table has several columns of one role, the earlier name wins.
_NAMES = {
    "sequence": "basesequence sequence pepseq peptidesequence strippedsequence peptide seq sequences "
    "peptides product",
    "modified": "peptidemodifiedsequence modifiedsequence modifiedpeptide modification modifications",
    "charge": "precursorcharge charge chargestate z",
    "protein": "proteins protein proteinname proteingroup proteingroups proteinids proteinaccession "
    "accession",
    "decoy": "reverse decoy isdecoy",
    "contaminant": "potentialcontaminant contaminant iscontaminant",
    "label": "isotopelabeltype isotopelabel labeltype",
    "signal": "totalareams1 signal intensity totalarea area peakarea abundance value",
    "error": "error standarderror",
    "limit": "upperlimit",
    "heavy signal": "heavysignal",
    "partial": "mainformmissing",
    "times": "digesttimes times",
    "signals": "intensities signals",
    "run": "filename rawfile datafile run runname quantcols spectrumfile sourcefile file fileid "
    "replicatename assayname experiment",
    "time": "time digesttime digestiontime timepoint incubationtime samplingtime t",
    "condition": "condition",
    "sample": "biologicalreplicate bioreplicate biorep sample",
    "replicate": "technicalreplicate techreplicate techrep replicate rep",
    "fraction": "fraction fractionidentifier fractionnumber",
    "substrate id": "substrateid substrate",
    "substrate sequence": "substrateseq substratesequence",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_SDRF = re.compile(r"(?:characteristics|comment|factor ?value) ?\[(.*)\]")

LABEL_ROLES = ("substrate id", "substrate sequence", "condition", "sample", "replicate")
FORM_ROLES = ("sequence", "modified", "charge", "protein", "decoy", "contaminant", "label")


@lru_cache(maxsize=4096)
def key_and_unit(label: str) -> tuple[str, str]:
    """`Time (min)` is `time` in `min`, and so is `minutes` alone. SDRF's `comment[x]` is `x`."""
    label = label.lower()
    words = re.findall(r"[a-z0-9]+", inner[1] if (inner := _SDRF.fullmatch(label)) else label)
    rest = "".join(word for word in words[:-1] if word != "in")
    if words and is_unit(words[-1]) and (rest in _NAMES["time"].split() or (not rest and len(words[-1]) > 2)):
        return "time", words[-1]
    return "".join(words), ""


def column_key(label: str) -> str:
    return key_and_unit(label)[0]


def columns_of(role: str, header: Sequence[str]) -> list[int]:
    """Every column whose name has the role, the best first."""
    known = ((_ROLES.get(column_key(label), ("", 0)), column) for column, label in enumerate(header))
    return [column for (own, _), column in sorted(known) if own == role]


def find_column(header: Sequence[str], name: str) -> int | None:
    if name in header:
        return header.index(name)
    wanted = key_and_unit(name)
    return next((at for at, label in enumerate(header) if wanted[0] and key_and_unit(label) == wanted), None)


def column_roles(header: Sequence[str], named: Mapping[str, str] | None = None) -> dict[str, int]:
    """`named` gives the headers that the user chose for some roles."""
    keys = [column_key(label) for label in header]
    known = sorted(((*_ROLES[key], column) for column, key in enumerate(keys) if key in _ROLES), reverse=True)
    roles = {role: column for role, _, column in known}
    chosen = {
        role: at for role, name in (named or {}).items() if (at := find_column(header, name)) is not None
    }
    roles = {role: column for role, column in roles.items() if column not in chosen.values()} | chosen
    if "sequence" not in roles and "modified" in roles and "modification" not in keys[roles["modified"]]:
        roles["sequence"] = roles["modified"]
    return roles
