"""The binary arrays of mzML. Terms are accessions of the PSI-MS vocabulary."""

import binascii
import zlib
from collections.abc import Collection

import numpy as np

from qpub_jax.spectra.files import numpress

_TYPES = {"MS:1000521": "<f4", "MS:1000523": "<f8", "MS:1000519": "<i4", "MS:1000522": "<i8"}
_NUMPRESS = {
    "MS:1002312": numpress.linear,
    "MS:1002746": numpress.linear,
    "MS:1002313": numpress.positive_integers,
    "MS:1002747": numpress.positive_integers,
    "MS:1002314": numpress.short_logged_floats,
    "MS:1002748": numpress.short_logged_floats,
}
_ZLIB = {"MS:1000574", "MS:1002746", "MS:1002747", "MS:1002748"}


def most_bytes(length: int) -> int:
    """What `length` values can take in any encoding, once inflated."""
    return 8 * length + 16


def decode(text: str, terms: Collection[str], length: int) -> np.ndarray:
    """`length` 64-bit floats from base64 text. Raises ValueError with the cause."""
    try:
        data = binascii.a2b_base64(text)
    except ValueError:
        raise ValueError("an array is not valid base64") from None
    if not data and not length:
        return np.empty(0)
    if not _ZLIB.isdisjoint(terms):
        data = _inflate(data, length)
    codec = next((_NUMPRESS[term] for term in terms if term in _NUMPRESS), None)
    kind = next((np.dtype(_TYPES[term]) for term in terms if term in _TYPES), None)
    if codec is not None:
        values = codec(data)
    elif kind is None:
        raise ValueError("an array does not state a type of number")
    elif len(data) % kind.itemsize:
        raise ValueError("an array stops within a number, or is compressed with neither zlib nor Numpress")
    else:
        with np.errstate(invalid="ignore"):
            values = np.frombuffer(data, kind).astype(float)
    if len(values) != length:
        raise ValueError(f"an array holds {len(values)} values, where {length} are declared")
    return values


def _inflate(data: bytes, length: int) -> bytes:
    inflater = zlib.decompressobj()
    try:
        inflated = inflater.decompress(data, most_bytes(length) + 1)
    except zlib.error:
        raise ValueError("an array is not valid zlib data") from None
    if len(inflated) > most_bytes(length):
        raise ValueError(f"an array inflates to more than the {length} values that are declared")
    if not inflater.eof:
        raise ValueError("a compressed array is cut short")
    return inflated
