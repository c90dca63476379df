"""Labels that look alike are alike."""

import re
import unicodedata
from functools import lru_cache

# Dashes, and the Cyrillic and Greek letters that are drawn like Latin ones.
_LOOKALIKES = str.maketrans(
    "\u2010\u2011\u2012\u2013\u2014\u2212"
    "\u0410\u0412\u0415\u041a\u041c\u041d\u041e\u0420\u0421\u0422\u0425\u0430\u0435\u043e\u0440\u0441\u0445"
    "\u0391\u0392\u0395\u0397\u0399\u039a\u039d\u039f\u03a1\u03a4\u03a7\u03bf",
    "------ABEKMHOPCTXaeopcxABEHIKNOPTXo",
)


@lru_cache(maxsize=4096)
def label_key(label: str) -> str:
    """Equal for labels that differ only in case, spacing, the encoding of accents, or `1.0` for `1`."""
    visible = "".join(each for each in label if unicodedata.category(each) != "Cf")
    key = " ".join(unicodedata.normalize("NFKC", visible).translate(_LOOKALIKES).casefold().split())
    return re.sub(r"^(\d+)\.0$", r"\1", key).rstrip(".")


class Spellings:
    """Gives every label as it was first spelled."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, str], str] = {}

    def __call__(self, role: str, label: str) -> str:
        written = re.sub(r"^(\d+)\.0$", r"\1", unicodedata.normalize("NFC", label))
        return self._first.setdefault((role, label_key(label)), written) if label else ""
