"""Modified peptides, read from and written as ProForma text."""

import re
from dataclasses import dataclass, replace

from qpub_jax.digest import unimod
from qpub_jax.digest.elements import (
    PROTON,
    RESIDUE_FORMULAS,
    RESIDUE_MASSES,
    WATER,
    WATER_FORMULA,
    Formula,
    add_formulas,
    formula_mass,
    parse_formula,
)
from qpub_jax.errors import InputError


@dataclass(frozen=True)
class Modification:
    position: int
    """1-based. 0 is the N-terminus, and the peptide's length plus 1 is the C-terminus."""
    name: str
    """Unimod's name where it is known, and otherwise the formula or mass shift in ProForma's notation."""
    mass: float
    formula: Formula | None
    """None for a mass shift that is no common modification of its residue."""

    @property
    def heavy(self) -> bool:
        """Whether it puts heavy isotopes in. Isobaric tags hold some too, but mark no standard."""
        isotopes = any(element[0].isdigit() and count > 0 for element, count in self.formula or ())
        return isotopes and not self.name.startswith(("TMT", "iTRAQ"))


@dataclass(frozen=True)
class Peptide:
    """Two spellings of one molecule are equal, and `str` gives both the same ProForma text."""

    residues: str
    modifications: tuple[Modification, ...] = ()
    charge: int | None = None
    """Only where the text ends in one, as in `PEPTIDE/2`."""

    @property
    def mass(self) -> float:
        """Neutral and monoisotopic."""
        return WATER + sum(self.residue_masses)

    @property
    def residue_masses(self) -> list[float]:
        """With their modifications. Those of a terminus count towards the residue at that end."""
        masses = [RESIDUE_MASSES[residue] for residue in self.residues]
        for modification in self.modifications:
            masses[min(max(modification.position, 1), len(masses)) - 1] += modification.mass
        return masses

    @property
    def composition(self) -> dict[str, int]:
        """Atoms by element, with fixed isotopes as `13C`. `unexplained_mass` is not among them."""
        formulas = [RESIDUE_FORMULAS[residue] for residue in self.residues]
        formulas += [modification.formula or () for modification in self.modifications]
        return dict(add_formulas([WATER_FORMULA, *formulas]))

    @property
    def unexplained_mass(self) -> float:
        """The sum of the mass shifts whose formula is not known."""
        return sum(each.mass for each in self.modifications if each.formula is None)

    @property
    def heavy(self) -> bool:
        return any(modification.heavy for modification in self.modifications)

    def mz(self, charge: int) -> float:
        return self.mass / charge + PROTON

    def __str__(self) -> str:
        tags = [""] * (len(self.residues) + 2)
        for modification in self.modifications:
            tags[modification.position] += f"[{modification.name}]"
        body = "".join(residue + tag for residue, tag in zip(self.residues, tags[1:-1], strict=True))
        charge = "" if self.charge is None else f"/{self.charge}"
        return (tags[0] and tags[0] + "-") + body + (tags[-1] and "-" + tags[-1]) + charge


_TAG = r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]"
_PEPTIDE = re.compile(
    rf"(?P<rules>(?:<{_TAG}@[^<>]+>|<\d+[A-Z]>|<D>)*)(?:(?P<n>(?:{_TAG})+)-)?"
    rf"(?P<body>(?:[A-Za-z](?:{_TAG})*)+)(?:-(?P<c>(?:{_TAG})+))?(?:/\+?(?P<charge>[1-9]\d?))?"
)
_SHIFT = re.compile(r"(?:(?:u|m|obs):)?([+-]\d{1,6}(?:\.(\d*))?)", re.IGNORECASE)
_LABEL = re.compile(r"label:((?:\d+[A-Z]\(\d{1,3}\))+)", re.IGNORECASE)


def parse_proforma(text: str) -> Peptide:
    """Reads one peptide in ProForma notation, without the network.

    A modification is a common Unimod name or accession, a formula or a mass shift. A shift that is a
    common modification of its residue, to the digits given, is read as that modification. Rules such as
    `<[Carbamidomethyl]@C>` and `<15N>` are applied. A modification of uncertain position is refused.

    >>> str(parse_proforma("[UNIMOD:1]-PEM[+15.995]K"))
    '[Acetyl]-PEM[Oxidation]K'
    """
    try:
        return _parse(text.strip())
    except ValueError as error:
        shown = text if len(text) <= 200 else text[:200] + "..."
        raise InputError(f"The peptide {shown!r} cannot be read: {error}.") from None


@dataclass(frozen=True)
class Rule:
    """A modification and where it may sit."""

    name: str
    mass: float
    targets: str

    def positions(self, residues: str) -> list[int]:
        return _targets(self.targets, residues)


def parse_rule(text: str) -> Rule:
    """Reads a rule such as `Oxidation@M,W` or `+42.0106@N-term`. Raises ValueError with the cause."""
    tag, at, targets = text.rpartition("@")
    tag = tag.strip()
    if not at or not (modification := _modification(tag[1:-1] if tag[:1] == "[" else tag, "")):
        raise ValueError(f"{text!r} is not a rule such as Oxidation@M or Acetyl@N-term")
    _targets(targets, "")
    return Rule(modification.name, modification.mass, targets)


def _parse(text: str) -> Peptide:
    if not (parts := _PEPTIDE.fullmatch(text)):
        raise ValueError("write it in ProForma with each modification at one place, as in [Acetyl]-PEM[+16]K")
    tagged = re.findall(rf"([A-Za-z])((?:{_TAG})*)", parts["body"])
    residues = "".join(residue for residue, _ in tagged).upper()
    if unknown := sorted(set(residues) - set(RESIDUE_MASSES)):
        raise ValueError(f"{unknown[0]} is not a residue with a known mass")
    tags = [parts["n"] or "", *(tag for _, tag in tagged), parts["c"] or ""]
    for tag, targets in re.findall(rf"<({_TAG})@([^<>]+)>", parts["rules"]):
        for position in _targets(targets, residues):
            tags[position] += tag
    for isotope in re.findall(r"<(\d+[A-Z]|D)>", parts["rules"]):
        for position, tag in enumerate(_uniform_label("2H" if isotope == "D" else isotope, residues), 1):
            tags[position] += tag
    sites = ["n" + residues[0], *residues, "c" + residues[-1]]
    sites[1] += "n"
    sites[-2] += "c"
    modifications = [
        replace(modification, position=position)
        for position, here in enumerate(tags)
        for tag in re.findall(_TAG, here)
        if (modification := _modification(tag[1:-1], sites[position]))
    ]
    modifications.sort(key=lambda modification: (modification.position, modification.name))
    peptide = Peptide(residues, tuple(modifications), int(parts["charge"]) if parts["charge"] else None)
    if min(peptide.residue_masses) <= 0:
        raise ValueError("a modification takes away more than its residue weighs")
    return peptide


def _targets(targets: str, residues: str) -> list[int]:
    """The positions that a rule's list, such as `C,N-term:Q`, stands for."""
    positions = []
    for target in targets.upper().replace(" ", "").split(","):
        place, _, only = target.partition(":")
        if place == "N-TERM":
            positions += [0] * residues.startswith(only)
        elif place == "C-TERM":
            positions += [len(residues) + 1] * residues.endswith(only)
        elif target in RESIDUE_MASSES:
            positions += [at for at, residue in enumerate(residues, 1) if residue == target]
        else:
            raise ValueError(f"the rule's target {target!r} is neither a residue nor a terminus")
    return positions


def _uniform_label(isotope: str, residues: str) -> list[str]:
    """A tag for each residue and for the C-terminus, which holds the peptide's water."""
    formulas = [*(RESIDUE_FORMULAS[residue] for residue in residues), WATER_FORMULA]
    counts = [dict(formula).get(isotope[-1], 0) for formula in formulas]
    return [f"[Label:{isotope}({count})]" if count else "" for count in counts]


def _modification(tag: str, sites: str) -> Modification | None:
    """The first of a tag's synonyms that can be read, or None for a mere comment."""
    synonyms = [part.strip() for part in tag.split("|") if not part.strip().lower().startswith("info:")]
    for synonym in synonyms:
        if modification := _named(synonym, sites):
            return modification
    if synonyms:
        raise ValueError(f"the modification [{tag}] is not known. Give its mass shift, as in [+15.9949]")
    return None


def _named(text: str, sites: str) -> Modification | None:
    lowered = text.lower().removeprefix("u:")
    entry = unimod.BY_NAME.get(lowered)
    if accession := re.fullmatch(r"unimod:(\d{1,6})", lowered):
        entry = unimod.BY_ACCESSION.get(int(accession[1]))
    elif shift := _SHIFT.fullmatch(text):
        mass = float(shift[1])
        if not (entry := unimod.entry_of_shift(mass, len(shift[2] or ""), sites)):
            return Modification(0, shift[1], mass, None)
    if entry:
        return Modification(0, entry.name, formula_mass(entry.formula), entry.formula)
    if lowered.startswith("formula:"):
        name, formula = "Formula:" + text.partition(":")[2], parse_formula(text.partition(":")[2])
    elif label := _LABEL.fullmatch(lowered):
        swaps = re.findall(r"(\d+)([A-Z])\((\d+)\)", label[1].upper())
        name = "Label:" + label[1].upper()
        formula = parse_formula("".join(f"{atom}-{n}[{number}{atom}{n}]" for number, atom, n in swaps))
    else:
        return None
    return Modification(0, name, formula_mass(formula), formula)
