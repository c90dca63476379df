"""Numbers as spreadsheets of any locale write them. A table's cells show its one decimal mark."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.storage.text import quoted

Decimal = Literal["point", "comma"]

MISSING = frozenset(
    ("", "na", "nan", "n/a", "#n/a", "#nv", "<na>", "null", "none", "nd", "n.d.", "-", "\u2013", "filtered")
)
LARGEST = 1e100

_GROUPED = r"[1-9]\d{0,2}(?:%s\d{3})+"
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|{_GROUPED % group})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, point, group in (("point", r"\.", "[, '\u2019]"), ("comma", ",", "[. '\u2019]"))
}
_PLAIN = {"point": str.maketrans("", "", ", '\u2019"), "comma": str.maketrans(",", ".", ". '\u2019")}


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def parse_numbers(
    cells: Sequence[str], place: Callable[[int], str], decimal: Decimal | None, *, points_usual: bool = True
) -> np.ndarray:
    """The cells' values, NaN where missing. `place` says where the cell of an index is.

    `points_usual` is false for a table with semicolons, where `1.234` may well be a thousand and more.
    """
    mark = decimal or _decimal_mark(cells, place, points_usual)
    pattern, plain = _NUMBER[mark], _PLAIN[mark]
    values = []
    for index, cell in enumerate(cells):
        if pattern.fullmatch(cell) and abs(value := float(cell.translate(plain))) < LARGEST:
            values.append(value)
        elif is_missing(cell):
            values.append(math.nan)
        else:
            raise InputError(f"{place(index)}: found {quoted(cell)}. {_remedy(cell, mark, decimal)}")
    return np.array(values)


def _decimal_mark(cells: Sequence[str], place: Callable[[int], str], points_usual: bool) -> Decimal:
    if points_usual and not any("," in cell for cell in cells):
        return "point"
    ambiguous = None
    for index, cell in enumerate(cells):
        if "," in cell or "." in cell:
            point, comma = (bool(pattern.fullmatch(cell)) for pattern in _NUMBER.values())
            if point != comma:
                return "point" if point else "comma"
            if point and ambiguous is None:
                ambiguous = index
    if ambiguous is not None:
        raise InputError(
            f"{place(ambiguous)}: {quoted(cells[ambiguous])} may have a decimal mark or a thousands "
            "separator, and no other cell tells. Set data.decimal to point or comma."
        )
    return "point"


def _remedy(cell: str, mark: Decimal, chosen: Decimal | None) -> str:
    if _NUMBER[mark].fullmatch(cell):
        return f"No signal can be above {LARGEST:g}. Correct it."
    if cell.startswith("="):
        return "This formula has no stored value. Open the file in a spreadsheet program and save it."
    if is_number(cell):
        source = "data.decimal says" if chosen else "Other cells show"
        return f"{source} that the decimal mark is a {mark}. Use one mark throughout."
    return "Write a number, or leave the cell empty or NA if the value is missing."
