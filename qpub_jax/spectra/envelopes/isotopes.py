"""A peptide's isotope envelope, from its elemental composition."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from jaxtyping import Float, Int

from qpub_jax.digest.peptide import Peptide

# Each isotope's mass above the monoisotopic one, and its natural abundance. Other elements have only one.
_ISOTOPES = {
    "H": ((0, 0.999885), (1.0062767, 0.000115)),
    "C": ((0, 0.9893), (1.0033548, 0.0107)),
    "N": ((0, 0.99636), (0.9970349, 0.00364)),
    "O": ((0, 0.99757), (1.0042171, 0.00038), (2.0042464, 0.00205)),
    "S": ((0, 0.9499), (0.9993878, 0.0075), (1.9957959, 0.0425), (3.9950098, 0.0001)),
    "Mg": ((0, 0.7899), (1.000795, 0.1), (1.997551, 0.1101)),
    "Cl": ((0, 0.7576), (1.99705, 0.2424)),
    "K": ((0, 0.9327), (1.998119, 0.0673)),
    "Ca": ((0, 0.9694), (1.996027, 0.0065), (2.996176, 0.0014), (3.992891, 0.0209), (7.989943, 0.0018)),
    "Fe": ((-1.995327, 0.0585), (0, 0.9175), (1.000457, 0.0212), (1.998338, 0.0028)),
    "Cu": ((0, 0.6915), (1.998192, 0.3085)),
    "Zn": ((0, 0.4917), (1.996891, 0.2773), (2.997985, 0.0404), (3.995702, 0.1845), (5.996177, 0.0061)),
    "Br": ((0, 0.5069), (1.997953, 0.4931)),
    "Se": (
        (-5.994045, 0.0089), (-3.997308, 0.0937), (-2.996607, 0.0763),
        (-1.999212, 0.2377), (0, 0.4961), (2.000178, 0.0873),
    ),
}  # fmt: skip
_SMALLEST = 0.002
"""Peaks below this share of the tallest are left out."""


@dataclass(frozen=True, eq=False)
class Envelope:
    neutrons: Int[np.ndarray, " isotope"]
    """Consecutive: 0 for the monoisotopic peak, 1 for M+1 and so on."""
    masses: Float[np.ndarray, " isotope"]
    """The mean neutral mass of each peak's fine structure."""
    shares: Float[np.ndarray, " isotope"]
    """Of the whole envelope."""


def envelope(peptide: Peptide) -> Envelope:
    """The convolution of every atom's isotopes, as a product of Fourier transforms."""
    size = 64 << int(peptide.mass // 20_000)
    log_transform, mass_moment = np.zeros((2, size // 2 + 1), complex)
    for element, count in peptide.composition.items():
        if element in _ISOTOPES and count > 0:
            log_atom, moment = _atom(element, size)
            log_transform += count * log_atom
            mass_moment += count * moment
    transform = np.exp(log_transform)
    neutrons = np.arange(size) - size // 4
    shares, moments = np.fft.irfft([transform, transform * mass_moment])[:, neutrons]
    first, last = np.flatnonzero(shares > _SMALLEST * shares.max())[[0, -1]]
    neutrons, shares, moments = (each[first : last + 1] for each in (neutrons, shares, moments))
    shares = np.maximum(shares, 1e-9)
    return Envelope(neutrons, peptide.mass + np.where(shares > 1e-8, moments / shares, neutrons), shares)


@cache
def _atom(element: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    masses, abundances = np.array(_ISOTOPES[element]).T
    series = np.zeros((2, size))
    series[:, np.rint(masses).astype(int)] = abundances, abundances * masses
    plain, weighted = np.fft.rfft(series)
    return np.log(plain), weighted / plain
