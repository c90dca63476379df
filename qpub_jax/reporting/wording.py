"""Numbers and names as the report writes them."""

from collections.abc import Sequence


def number(value: float) -> str:
    """Three significant digits, and two below 10."""
    return f"{float(f'{value:.{2 if abs(value) < 10 else 3}g}'):g}"


def estimate(median: float, low: float, high: float, unit: str = "") -> str:
    return f"{number(median)}{unit} ({number(low)} to {number(high)})"


def shortened(name: str, most: int = 14) -> str:
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
