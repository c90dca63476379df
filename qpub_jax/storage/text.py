"""The one place where the bytes of a user's file become text."""

import codecs
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from qpub_jax.errors import InputError

MAX_TABLE_BYTES = 500_000_000
MAX_SETTINGS_BYTES = 10_000_000

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LOOKALIKES = {
    "\r\n": "\n",
    "\r": "\n",
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060\xad", ""),
    **dict.fromkeys("\xa0\u2009\u202f\u3000", " "),
    "\u2212": "-",
}
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")


class Text(NamedTuple):
    content: str
    guessed: bool
    """The file is not Unicode and no encoding was named, so it was read as Windows-1252."""


def read_bytes(path: Path, limit: int) -> bytes:
    if (size := read_start(path, 0)[1]) > limit:
        raise InputError(
            f"{path} has {size / 1e6:,.0f} MB, above the limit of {limit / 1e6:,.0f} MB. "
            "Check that it is the right file, or leave out what is not needed."
        )
    return read_start(path, -1)[0]


def read_start(path: Path, count: int) -> tuple[bytes, int]:
    """The first `count` bytes, or all for -1, and the size of the file."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, but a file is needed here.")
        if not path.exists():
            siblings = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            raise InputError(f"{path} does not exist.{suggestion(path.name, siblings) or ' Check the path.'}")
        if not path.is_file():
            raise InputError(f"{path} is not a regular file. Save its content to a file and name that.")
        with path.open("rb") as stream:
            return stream.read(count), path.stat().st_size
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def encoding_of(data: bytes, named: str | None) -> str | None:
    """A byte-order mark outranks the encoding that the user named. None if nothing tells."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), named or _unmarked(data))


def decode(data: bytes, name: str, encoding: str | None = None) -> Text:
    """Text with plain line ends and spaces."""
    chosen = encoding_of(data, encoding)
    guessed = False
    try:
        content = data.decode(chosen or "utf-8")
    except UnicodeError:
        if chosen:
            raise InputError(f"{name} is not valid {chosen} text. Save it again as UTF-8.") from None
        # Byte by byte, so that one stray byte does not spoil the rest of a UTF-8 file.
        content, guessed = data.decode("utf-8", errors="surrogateescape").translate(_WINDOWS), True
    content = content.rstrip("\x1a\x00")
    if "\x00" in content or re.search("[\x01-\x08]", content[:4096]):
        raise InputError(f"{name} is not a text file. Save it as UTF-8 text, or a table as CSV or .xlsx.")
    for found, plain in _LOOKALIKES.items():
        content = content.replace(found, plain)
    return Text(_FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), content), guessed)


def read_settings_text(path: Path) -> str:
    return decode(read_bytes(path, MAX_SETTINGS_BYTES), str(path)).content


def suggestion(typed: str, known: Iterable[str]) -> str:
    """A sentence to append to a message, or nothing if no known word is close."""
    by_case = {word.casefold(): word for word in known}
    close = get_close_matches(typed.casefold()[:200], by_case, n=1)
    return f" Did you mean {by_case[close[0]]}?" if close else ""


def quoted(value: object) -> str:
    """A value as a message shows it: on one line, and short."""
    shown = repr(value)
    return shown if len(shown) <= 60 else f"{shown[:57]}..."


def _unmarked(data: bytes) -> str | None:
    """UTF-16 without a mark shows itself by the zero half of each ASCII character."""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
