"""What was done to the input that the user should know."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Note:
    """Something that a reader did to the data and that the user should know."""

    action: Literal["merged", "dropped", "assumed", "ignored"]
    subject: str
    """A sequence, a file's name or a key."""
    reason: str
