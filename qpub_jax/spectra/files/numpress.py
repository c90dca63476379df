"""The three MS-Numpress codecs, decoded with whole-array operations.

`linear` and `positive_integers` store 32-bit integers in half-bytes. The first half-byte of each counts
its leading 0x0 (up to 8) or, less 8, its leading 0xf. The other half-bytes follow, the lowest first.
"""

import numpy as np


def linear(data: bytes) -> np.ndarray:
    """A scale, two 4-byte integers, then each value's departure from the line through the two before."""
    scale = _scale(data)
    if len(data) < 16:
        return np.frombuffer(data[8:], "<u4") / scale
    first, second = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    steps = np.concatenate([[second - first], _integers(data[16:]).view(np.int32)]).cumsum()
    return np.concatenate([[first], steps]).cumsum() / scale


def positive_integers(data: bytes) -> np.ndarray:
    return _integers(data).astype(float)


def short_logged_floats(data: bytes) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.exp(np.frombuffer(data[8:], "<u2") / _scale(data)) - 1


def _scale(data: bytes) -> float:
    scale = float(np.frombuffer(data[:8], ">f8")[0]) if len(data) >= 8 else np.nan
    if len(data) != 8 and not 1e-100 < scale < np.inf:
        raise ValueError("its Numpress header is damaged")
    return scale


def _integers(data: bytes) -> np.ndarray:
    packed = np.frombuffer(data, np.uint8)
    halves = np.column_stack([packed >> 4, packed & 15]).ravel()
    stored = np.where(halves > 8, 16 - halves, 8 - halves)
    sizes, found, at = (stored + 1).tobytes(), [], 0
    end = len(sizes)
    while at < end:
        found.append(at)
        at += sizes[at]
    if at > end and (found.pop() != end - 1 or halves[-1]):  # A last 0x0 only fills up the byte.
        raise ValueError("its Numpress data stop within a number")
    starts = np.array(found, int)
    digits = np.pad(halves, (0, 8))[starts[:, None] + np.arange(1, 9)]
    leading = np.where(halves[starts] > 8, 15, 0).astype(np.uint8)
    digits = np.where(np.arange(8) < stored[starts, None], digits, leading[:, None])
    return np.ascontiguousarray(digits[:, ::2] | digits[:, 1::2] << 4).view("<u4").ravel()
