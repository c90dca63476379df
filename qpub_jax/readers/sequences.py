"""Peptides as search engines and people write them."""

import re
from functools import lru_cache
from typing import NamedTuple

from qpub_jax.digest.elements import RESIDUE_MASSES
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.errors import InputError

MAX_SUBSTRATE_LENGTH = 50_000

_N_TERMINUS_MASS, _C_TERMINUS_MASS = 1.0078, 17.0027
_PLACE = "\0"
"""Stands for a modification while the rest of the notation is taken apart."""
_TAG = re.compile(
    r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|\((?:[^()]|\([^()]*\))*\)|\{[^{}]*\}|<[^<>]*>"
    r"|[+-]\d+\.\d+|[+-]\d{2,}|[*#@^~$]"
)
_BRACKETED_FLANKS = re.compile(r"^\[[A-Z-]+\]\.|\.\[[A-Z-]+\]$")
_RANGE = re.compile(r"\(([A-Z]{2,})\)(?=\[)")
_CHARGE = re.compile(r"(?:[/_.](\d)\+?|\+(\d)|(\++))$")
_FLANKS = re.compile(r"^[A-Za-z_-]\.(?=[^.]{2})|(?<=[^.]{2})\.[A-Za-z_-]$")
_N_TERMINUS = re.compile(r"^(?:(H|NH2|H2N)|(Ac|Ace|Acetyl|Biotin|Formyl|pyro|FITC|FAM|Mca|Abz))-(?=..)", re.I)
_C_TERMINUS = re.compile(r"(?<=..)-(?:(OH|COOH)|(NH2|CONH2|amide|AMC|pNA|Dnp))$", re.I)
_LOWER_CASE_TAG = re.compile(
    r"^(?:ac|pyro|n)(?=[A-Z])|(?<![a-z])(?:ox(?=[MWP])|cam(?=C)|(?:deam|de)(?=[NQ])|ph?(?=[STY])|ac(?=K))"
    r"|(?<=M)ox(?![a-z])|(?<=[A-Z])amide$"
)
_SHORT_NAMES = {
    **dict.fromkeys(("ac", "ace"), "Acetyl"),
    **dict.fromkeys(("nh2", "conh2", "amide", "am"), "Amidated"),
    **dict.fromkeys(("p", "ph"), "Phospho"),
    **dict.fromkeys(("de", "deam"), "Deamidated"),
    "ox": "Oxidation",
    "cam": "Carbamidomethyl",
}
_HEAVY = re.compile(r"label:|heavy|13C|15N|SILAC-\w-[HM]|Lys[468]|Arg(?:6|10)|K\+8\.01|R\+10\.0", re.I)


class Form(NamedTuple):
    """One molecule or ion of a peptide, and what its table says of it."""

    sequence: str
    modifications: str = ""
    """As the whole peptide in ProForma where they are known, and otherwise as written."""
    charge: str = ""
    heavy: bool = False
    fraction: str = ""
    proteins: str = ""
    decoy: bool = False
    contaminant: bool = False
    alternative: str = ""
    """The other reading of a notation whose small letters may be residues or modifications."""
    isomers: tuple[str, ...] = ()
    """Other peptides whose signals this one's includes."""

    @property
    def label(self) -> str:
        """What tells it from the peptide's other forms."""
        parts = self.modifications, self.charge and f"z={self.charge}", self.fraction and f"#{self.fraction}"
        return " ".join(filter(None, parts))

    @property
    def proforma(self) -> str | None:
        try:
            return str(parse_proforma(self.modifications or self.sequence))
        except InputError:
            return None


def bare_sequence(written: str) -> str | None:
    """Capital letters without modifications, charge and flanking residues, or None if it is no sequence."""
    form = parse_notation(written)
    return form.sequence if form else None


def names_a_label(modifications: str) -> bool:
    return bool(_HEAVY.search(modifications))


@lru_cache(maxsize=1 << 16)
def parse_notation(written: str, small_residues: bool = False) -> Form | None:
    """Read any tool's notation of a peptide, or give None if the text is no peptide.

    `small_residues` says that a small letter is a modified residue, as in Proteome Discoverer's tables.

    >>> parse_notation("K.n[43]GSM(ox)K.A/2")[:3]
    ('GSMK', '[Acetyl]-GSM[Oxidation]K', '2')
    """
    if written.isascii() and written.isalpha() and (written.isupper() or written.islower()):
        return Form(written.upper())
    if _PLACE in written:
        return None
    text = _RANGE.sub(r"\1", _BRACKETED_FLANKS.sub("", written.strip().strip("*'")))
    text = re.sub(r"(?<=[A-Z\])])[ _-]?heavy$", "[heavy]", text)
    tags = [tag[1:-1] if tag[0] in "[({" else tag for tag in _TAG.findall(text)]
    text = _TAG.sub(_PLACE, text)
    # A remark behind a sequence must not pass for residues.
    if re.search(r"[A-Z]\0*\s+[a-z]{2}", text):
        return None
    text = "".join(text.split())
    charge = ""
    if found := _CHARGE.search(text):
        text, charge = text[: found.start()], found[1] or found[2] or str(len(found[3]))
    text = _FLANKS.sub("", text).strip("_.-")
    if found := _N_TERMINUS.search(text):
        text, tags = _PLACE * bool(found[2]) + text[found.end() :], [found[2]] * bool(found[2]) + tags
    if found := _C_TERMINUS.search(text):
        text, tags = text[: found.start()] + f"-{_PLACE}" * bool(found[2]), tags + [found[2]] * bool(found[2])
    parts = re.fullmatch(r"(\0*)[-_.]*([A-Za-z][A-Za-z\0]*?)(?:[-_.]+(\0+))?", text)
    if not parts:
        return None
    return _form(len(parts[1]), parts[2], len(parts[3] or ""), tags, small_residues)._replace(charge=charge)


def _form(before: int, body: str, after: int, tags: list[str], small_residues: bool) -> Form:
    """`before` and `after` count the tags on the termini. Those of the residues have places in `body`."""
    letters = body.replace(_PLACE, "")
    n_tags, c_tags = tags[:before], tags[len(tags) - after :]
    inner = iter(tags[before:])
    residues = [(token[0], [next(inner) for _ in token[1:]]) for token in re.findall(r"[A-Za-z]\0*", body)]
    is_mixed = not (letters.isupper() or letters.islower())
    if is_mixed and not small_residues:
        if residues[-1][0] == "c" and residues[-1][1] and not re.search("57|160|arbam", residues[-1][1][0]):
            c_tags = residues.pop()[1] + c_tags
        for found in reversed([*_LOWER_CASE_TAG.finditer("".join(letter for letter, _ in residues))]):
            start, end = found.span()
            moved = [tag for _, own in residues[start:end] for tag in own] or [found[0]]
            del residues[start:end]
            if found[0] == "amide":
                c_tags = moved + c_tags
            elif start == 0 and found[0] in ("ac", "pyro", "n"):
                n_tags = n_tags + moved
            else:
                follows = found[0] == "ox" and (start == len(residues) or residues[start][0] not in "MWP")
                residues[start - follows][1].extend(moved)
    sequence = "".join(letter for letter, _ in residues).upper()
    other = letters.upper() if sequence != letters.upper() else "".join(filter(str.isupper, letters))
    alternative = other if is_mixed and other != sequence else ""
    if not (n_tags or c_tags or any(own for _, own in residues)):
        return Form(sequence, letters * is_mixed, alternative=alternative)
    modifications, heavy = _as_proforma(n_tags, residues, c_tags)
    return Form(sequence, modifications, heavy=heavy, alternative=alternative)


def _as_proforma(
    n_tags: list[str], residues: list[tuple[str, list[str]]], c_tags: list[str]
) -> tuple[str, bool]:
    rules = "".join(tag for tag in n_tags if tag.startswith("<"))
    n_tags = [tag for tag in n_tags if not tag.startswith("<")]
    # Site by site, since a report holds a million peptides but only a few modified sites.
    parts = [_site("{}-" + residues[0][0].upper(), _N_TERMINUS_MASS, *n_tags), ("-", False)] if n_tags else []
    for letter, own in residues:
        parts.append((letter := letter.upper(), False))
        parts += [_site(f"G{letter}{{}}G", RESIDUE_MASSES.get(letter, 0), *own)] if own else []
    if c_tags:
        parts += [("-", False), _site(residues[-1][0].upper() + "-{}", _C_TERMINUS_MASS, *c_tags)]
    is_heavy = any(heavy for _, heavy in parts) or bool(
        re.search(r"<(\d+[A-Z]|D)>", rules) or names_a_label(rules)
    )
    return rules + "".join(text for text, _ in parts), is_heavy


@lru_cache(maxsize=4096)
def _site(peptide: str, unmodified: float, *tags: str) -> tuple[str, bool]:
    """One site's tags in ProForma, and whether they are heavy. `peptide` has `{}` in their place."""
    text = "".join(f"[{_tag(tag.strip('<>'), unmodified)}]" for tag in tags)
    try:
        parsed = parse_proforma(peptide.replace("{}", text))
    except InputError:
        return text, names_a_label(text)
    return "".join(f"[{each.name}]" for each in parsed.modifications), parsed.heavy


def _tag(tag: str, unmodified: float) -> str:
    """A number without a sign is the modified residue's mass in some tools, and the shift in others."""
    if number := re.fullmatch(r"\d{1,4}(?:\.(\d+))?", tag):
        is_total = float(tag) > unmodified - 19 if unmodified > 50 else not number[1]
        return f"{float(tag) - is_total * unmodified:+.{len(number[1] or '')}f}"
    name = re.sub(r" \([^()]*\)$| on \w+$|^(?:Common \w+|UniProt):", "", tag)
    return _SHORT_NAMES.get(name.lower(), name)
