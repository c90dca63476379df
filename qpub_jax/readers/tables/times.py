"""Times as people label them: `30 min`, `0.5h`, `tp_4`, `1h30`."""

import re
from functools import lru_cache
from typing import NamedTuple

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes", "'"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_PREFIX = r"(?:(?:time ?point|time|tp|t|x|signal|intensity|area)[ _=:.]*)?"
_NUMBER = r"((?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d{1,2})?)"
_TIME = re.compile(rf"{_PREFIX}{_NUMBER}[ _.]*[(\[]?([a-z']*)\.?[)\]]?", re.ASCII)
_HOURS_AND_MINUTES = re.compile(rf"{_PREFIX}(\d+) ?h ?(\d\d?) ?(?:m|min)?", re.ASCII)


class Time(NamedTuple):
    value: float
    """In hours if a unit was given, otherwise as written."""
    has_unit: bool


def is_unit(word: str) -> bool:
    return word in _SECONDS


@lru_cache(maxsize=4096)
def parse_time(label: str, unit: str = "") -> Time | None:
    """`unit` is that of the column's header, which applies where the label has none."""
    label = label.strip().lower()
    if len(label) > 40:
        return None
    if match := _HOURS_AND_MINUTES.fullmatch(label):
        return Time((int(match[1]) * 60 + int(match[2])) / 60, True)
    # `1,440` is a day in minutes to some and about one and a half to others.
    if not (match := _TIME.fullmatch(label)) or re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[1]):
        return None
    value, unit = float(match[1].replace(",", ".")), match[2] or unit
    if not unit:
        return Time(value, False)
    if not is_unit(unit):
        return None
    return Time(value if _SECONDS[unit] == 3600 else value * _SECONDS[unit] / 3600, True)
