"""Units of amounts, as far as two of them have to agree."""

import re

from qpub_jax.errors import InputError

_POWERS = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0}
_UNIT = re.compile(r"([afpnum]?)(mol|m|g)(?:es?|s)?(/.+)?")


def conversion(unit: str, wanted: str, pair: str) -> float | None:
    """How many of `wanted` make one `unit`. `None` if either is a mere label, such as `amount`.

    `pair` names their owners, for the error about units of different kinds.
    """
    given, asked = (
        _UNIT.fullmatch(re.sub("[\xb5\u03bc]", "u", label.lower().replace(" ", "")))
        for label in (unit, wanted)
    )
    if not (given and asked):
        return None
    if given.group(2, 3) != asked.group(2, 3):
        raise InputError(
            f"{pair} are in {unit} and {wanted}, which cannot be converted. Use one unit for both."
        )
    return 10.0 ** (_POWERS[given[1]] - _POWERS[asked[1]])
