"""The common modifications of Unimod, kept here so that no name is ever looked up on the network."""

from typing import NamedTuple

from qpub_jax.digest.elements import Formula, formula_mass, parse_formula


class Entry(NamedTuple):
    accession: int
    name: str
    formula: Formula
    sites: str
    """Where a bare mass shift is taken to be this modification. `n` and `c` are the termini."""


ENTRIES = tuple(
    Entry(accession, name, parse_formula(formula), sites)
    for accession, name, formula, sites in [
        (1, "Acetyl", "C2H2O", "nKST"),
        (2, "Amidated", "HNO-1", "c"),
        (3, "Biotin", "C10H14N2O2S", "nK"),
        (4, "Carbamidomethyl", "C2H3NO", "C"),
        (5, "Carbamyl", "CHNO", "nKR"),
        (6, "Carboxymethyl", "C2H2O2", "C"),
        (7, "Deamidated", "H-1N-1O", "NQR"),
        (21, "Phospho", "HO3P", "STYH"),
        (23, "Dehydrated", "H-2O-1", "STD"),
        (24, "Propionamide", "C3H5NO", "C"),
        (26, "Pyro-carbamidomethyl", "C2O", "C"),
        (27, "Glu->pyro-Glu", "H-2O-1", "nE"),
        (28, "Gln->pyro-Glu", "H-3N-1", "nQ"),
        (30, "Cation:Na", "H-1Na", "cDE"),
        (34, "Methyl", "CH2", "cKRDE"),
        (35, "Oxidation", "O", "MWPHCY"),
        (36, "Dimethyl", "C2H4", "nKR"),
        (37, "Trimethyl", "C3H6", "K"),
        (39, "Methylthio", "CH2S", "C"),
        (40, "Sulfo", "O3S", ""),
        (41, "Hex", "C6H10O5", "K"),
        (43, "HexNAc", "C8H13NO5", "NST"),
        (58, "Propionyl", "C3H4O", "nK"),
        (64, "Succinyl", "C4H4O3", "nK"),
        (108, "Nethylmaleimide", "C6H7NO2", "C"),
        (121, "GG", "C4H6N2O2", "K"),
        (122, "Formyl", "CO", "nKST"),
        (184, "Label:13C(9)", "C-9[13C9]", "FY"),
        (188, "Label:13C(6)", "C-6[13C6]", "KRLI"),
        (193, "Label:18O(2)", "O-2[18O2]", "c"),
        (199, "Dimethyl:2H(4)", "C2[2H4]", "nK"),
        (214, "iTRAQ4plex", "C4[13C3]H12N[15N]O", "nK"),
        (258, "Label:18O(1)", "O-1[18O]", "c"),
        (259, "Label:13C(6)15N(2)", "C-6[13C6]N-2[15N2]", "K"),
        (262, "Label:2H(3)", "H-3[2H3]", "LM"),
        (267, "Label:13C(6)15N(4)", "C-6[13C6]N-4[15N4]", "R"),
        (268, "Label:13C(5)15N(1)", "C-5[13C5]N-1[15N]", "VPME"),
        (269, "Label:13C(9)15N(1)", "C-9[13C9]N-1[15N]", "FY"),
        (312, "Cysteinyl", "C3H5NO2S", "C"),
        (330, "Dimethyl:2H(6)13C(2)", "H-2[2H6][13C2]", "nK"),
        (345, "Trioxidation", "O3", "C"),
        (354, "Nitro", "H-1NO2", "YW"),
        (385, "Ammonia-loss", "H-3N-1", "CN"),
        (425, "Dioxidation", "O2", "MWC"),
        (481, "Label:2H(4)", "H-4[2H4]", "K"),
        (695, "Label:13C(6)15N(1)", "C-6[13C6]N-1[15N]", "LI"),
        (737, "TMT6plex", "C8[13C4]H20N[15N]O2", "nK"),
        (1297, "Label:13C(3)15N(1)", "C-3[13C3]N-1[15N]", "AS"),
        (2016, "TMTpro", "C8[13C7]H25N[15N2]O3", "nK"),
    ]
)
BY_ACCESSION = {entry.accession: entry for entry in ENTRIES}
BY_NAME = {entry.name.lower(): entry for entry in ENTRIES}
BY_NAME |= {
    alias: BY_ACCESSION[accession]
    for alias, accession in {
        "acetylation": 1, "amidation": 2, "carbamidomethylation": 4, "deamidation": 7,
        "phosphorylation": 21, "methylation": 34, "glygly": 121,
    }.items()
}  # fmt: skip


def entry_of_shift(shift: float, decimals: int, sites: str) -> Entry | None:
    """The first modification of one of `sites` whose mass, cut or rounded to `decimals`, is `shift`."""
    tolerance = max(10.0**-decimals if decimals else 0.5, 2e-4)
    fitting = (entry for entry in ENTRIES if set(sites) & set(entry.sites))
    return next((entry for entry in fitting if abs(formula_mass(entry.formula) - shift) < tolerance), None)
