"""Shows a sweep's progress on standard error."""

import sys
import time

_LOG_SECONDS = 5


class Tally:
    def __init__(self, total: int, done: int, visible: bool) -> None:
        self.total, self.done, self._visible = total, done, visible
        self.errors: dict[int, str] = {}
        self._remarks: set[str] = set()
        self._shown = -float("inf")

    def ended(self, number: int, error: str | None) -> None:
        if error:
            self.errors[number] = error
        else:
            self.done += 1
        self.say()

    def say(self, remark: str = "") -> None:
        """At most every few seconds, except that a remark is never lost the first time."""
        new = bool(remark) and remark not in self._remarks
        if self._visible and (new or time.monotonic() - self._shown > _LOG_SECONDS):
            self._remarks.add(remark)
            self._shown = time.monotonic()
            failures = f", {len(self.errors)} failed" if self.errors else ""
            print(f"{self.done} of {self.total} runs done{failures}. {remark}".strip(), file=sys.stderr)
