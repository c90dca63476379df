"""How the report shows each status."""

from typing import NamedTuple

from qpub_jax.reporting.chart import GREY


class Look(NamedTuple):
    colour: str
    meaning: str


_LOOKS = {
    "data": Look("#1f6fb2", "the data decide the factor"),
    "weak": Look("#c98a00", "the data narrow it only roughly"),
    "prior": Look(GREY, "the data say little, so the prior decides"),
    "titrated": Look("#00876c", "a titration of this product decides"),
    "fixed": Look("#6b4c9a", "you gave its value"),
    "unconverged": Look("#c8442f", "the sampler has not settled on it"),
}


def looks(present: set[str]) -> dict[str, Look]:
    """Best first."""
    return {status: look for status, look in _LOOKS.items() if status in present}
