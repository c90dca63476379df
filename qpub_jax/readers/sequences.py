"""Peptide sequences as search engines and people write them."""

import re
from functools import lru_cache

MAX_SUBSTRATE_LENGTH = 50_000

_PUNCTUATION = "_-.*'"
_MODIFICATION = re.compile(r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}")
_FLANKED = re.compile(r"[A-Za-z_-]\.(.{2,})\.[A-Za-z_-]")
_TERMINI = re.compile(r"^(?:Ac|H|NH2|H2N)-(?=[A-Z]{2})|(?<=[A-Z]{2})-(?:NH2|OH|COOH|CONH2)$")
_CHARGE = re.compile(r"(?:[/_]\d\+?|\+\d|\++)$")


@lru_cache(maxsize=1 << 16)
def bare_sequence(written: str) -> str | None:
    """Capital letters without modifications, charge and flanking residues, or None if it is no sequence."""
    if written.isascii() and written.isalpha():
        return written.upper()
    text = written.replace(" ", "")
    # Twice, for names with brackets of their own such as `(Oxidation (M))`.
    text = _MODIFICATION.sub("", _MODIFICATION.sub("", re.sub(r"^n(?=\[)", "", text)))
    text = _CHARGE.sub("", text)
    if flanked := _FLANKED.fullmatch(text):
        text = flanked[1]
    text = _TERMINI.sub("", text).strip(_PUNCTUATION)
    return text.upper() if text.isascii() and text.isalpha() else None


def form_of(written: str) -> str:
    """What tells a modified form from the plain peptide: empty if they differ only in case and spaces."""
    text = "".join(written.split())
    return "" if text.strip(_PUNCTUATION).isalpha() else text
