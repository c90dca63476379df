"""Elemental formulas and their monoisotopic masses, in daltons."""

import re
from collections.abc import Iterable

Formula = tuple[tuple[str, int], ...]
"""Sorted pairs of an element and its count. A fixed isotope has its mass number first, as in `13C`."""

PROTON = 1.00727646677
ISOTOPE_SPACING = 1.0033548378
"""The mass of 13C less that of 12C."""

ELEMENT_MASSES = {
    "H": 1.00782503207, "2H": 2.0141017778, "C": 12.0, "13C": 13.0033548378, "N": 14.0030740048,
    "15N": 15.0001088982, "O": 15.99491461956, "17O": 16.9991317, "18O": 17.999161, "F": 18.99840322,
    "Na": 22.9897692809, "Mg": 23.9850417, "P": 30.97376163, "S": 31.972071, "34S": 33.9678669,
    "Cl": 34.96885268, "K": 38.96370668, "Ca": 39.96259098, "Fe": 55.9349375, "Cu": 62.9295975,
    "Zn": 63.9291422, "Br": 78.9183371, "Se": 79.9165213, "I": 126.904473,
}  # fmt: skip
_LIGHTEST = {"1H": "H", "12C": "C", "14N": "N", "16O": "O", "32S": "S"}
_TERM = re.compile(r"\s*(?:\[\s*(\d+[A-Z][a-z]?)\s*(-?\d{1,6})?\s*\]|([A-Z][a-z]?)\s*(-?\d{1,6})?)\s*")


def parse_formula(text: str) -> Formula:
    """A formula in ProForma's notation, such as `C-6[13C6]H2O`. Raises ValueError for anything else."""
    terms: list[tuple[str, int]] = []
    at = 0
    while at < len(text) or not terms:
        if not (term := _TERM.match(text, at)):
            raise ValueError(f"{text!r} is not a formula such as C2H3NO or [13C6]C-6")
        element = term[1] or term[3]
        element = _LIGHTEST.get(element, element)
        if element not in ELEMENT_MASSES:
            raise ValueError(f"the element {element} is not known")
        terms.append((element, int(term[2] or term[4] or 1)))
        at = term.end()
    return add_formulas([tuple(terms)])


def add_formulas(formulas: Iterable[Formula]) -> Formula:
    counts: dict[str, int] = {}
    for formula in formulas:
        for element, count in formula:
            counts[element] = counts.get(element, 0) + count
    return tuple(sorted(pair for pair in counts.items() if pair[1]))


def formula_mass(formula: Formula) -> float:
    return sum(ELEMENT_MASSES[element] * count for element, count in formula)


WATER_FORMULA = parse_formula("H2O")
WATER = formula_mass(WATER_FORMULA)
RESIDUE_FORMULAS = {
    residue: parse_formula(formula)
    for residue, formula in {
        "G": "C2H3NO", "A": "C3H5NO", "S": "C3H5NO2", "P": "C5H7NO", "V": "C5H9NO", "T": "C4H7NO2",
        "C": "C3H5NOS", "L": "C6H11NO", "I": "C6H11NO", "J": "C6H11NO", "N": "C4H6N2O2", "D": "C4H5NO3",
        "Q": "C5H8N2O2", "K": "C6H12N2O", "E": "C5H7NO3", "M": "C5H9NOS", "H": "C6H7N3O", "F": "C9H9NO",
        "R": "C6H12N4O", "Y": "C9H9NO2", "W": "C11H10N2O", "U": "C3H5NOSe", "O": "C12H19N3O2",
    }.items()
}  # fmt: skip
RESIDUE_MASSES = {residue: formula_mass(formula) for residue, formula in RESIDUE_FORMULAS.items()}
