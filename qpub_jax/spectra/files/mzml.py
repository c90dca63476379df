"""mzML, read as a stream: memory follows the largest spectrum, not the file."""

import math
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.spectra.files import arrays, streams
from qpub_jax.spectra.files.spectrum import MAX_POINTS, Spectrum, in_order, looks_like_profile

# Accessions of the PSI-MS vocabulary and of the Unit Ontology.
MS_LEVEL, MS1_SPECTRUM, CENTROID, PROFILE = "MS:1000511", "MS:1000579", "MS:1000127", "MS:1000128"
START_TIME, WINDOW_LOW, WINDOW_HIGH = "MS:1000016", "MS:1000501", "MS:1000500"
SELECTED_MZ, ISOLATED_MZ, CHARGE = "MS:1000744", "MS:1000827", "MS:1000041"
MZ_ARRAY, INTENSITY_ARRAY = "MS:1000514", "MS:1000515"
_SECONDS = {"UO:0000010": 1.0, "UO:0000031": 60.0, "MS:1000038": 60.0, "UO:0000032": 3600.0}
_SECONDS |= {"UO:0000028": 0.001, "second": 1.0, "minute": 60.0, "hour": 3600.0, "millisecond": 0.001}
_MAX_TERMS = 10_000

Terms = dict[str, dict[str, str]]


def read_mzml(path: Path, levels: Collection[int] | None = None) -> Iterator[Spectrum]:
    """The spectra of an mzML file, one at a time. It may be indexed or gzipped.

    Args:
        path: The file.
        levels: The MS levels to return, by default all. The arrays of the others are not decoded.

    Raises:
        InputError: On reaching a part that is damaged, truncated or beyond the limits of size.

    Example:
        >>> total = sum(scan.intensity.sum() for scan in read_mzml(Path("run.mzML"), levels=[1]))
    """
    handler = _Handler(path, levels)
    for _ in streams.feed(handler.parser, path, "mzML"):
        yield from handler.finished
        handler.finished.clear()


class _Handler:
    """Collects each spectrum's terms and arrays from the events of the XML parser."""

    def __init__(self, path: Path, levels: Collection[int] | None) -> None:
        self.path, self.levels = path, levels
        self.parser = streams.xml_parser(path)
        self.parser.StartElementHandler = self.root
        self.parser.EndElementHandler = self.end
        self.finished: list[Spectrum] = []
        self.groups: dict[str, Terms] = {}
        self.attributes: dict[str, str] | None = None
        self.spectrum_terms: Terms = {}
        self.terms: Terms = {}
        self.arrays: dict[str, np.ndarray] = {}
        self.text: list[str] = []
        self.length = self.room = self.depth = self.prefix = 0

    def root(self, tag: str, _: dict[str, str]) -> None:
        if tag.rpartition(":")[2] not in ("mzML", "indexedmzML"):
            raise InputError(
                f"{self.path} is not mzML: it begins with <{tag[:40]}>. Convert it, as with msconvert."
            )
        self.prefix = len(tag) - len(tag.rpartition(":")[2])
        self.parser.StartElementHandler = self.start

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag[self.prefix :]
        self.depth += 1
        if self.depth > 100 or len(self.terms) > _MAX_TERMS or len(self.groups) > _MAX_TERMS:
            raise self.damaged("its XML is nested too deeply, or lists too many terms")
        if tag == "cvParam":
            # The first of several scans or precursors stands.
            self.terms.setdefault(attributes.get("accession", ""), attributes)
        elif tag == "referenceableParamGroupRef":
            self.terms.update(self.groups.get(attributes.get("ref", ""), {}))
        elif tag == "referenceableParamGroup":
            self.terms = self.groups[attributes.get("id", "")] = {}
        elif tag == "spectrum":
            self.attributes, self.arrays = attributes, {}
            self.terms = self.spectrum_terms = {}
        elif tag == "binaryDataArray" and self.attributes is not None:
            self.terms = {}
            self.length = self.declared(
                attributes.get("arrayLength") or self.attributes.get("defaultArrayLength")
            )
        elif tag == "binary" and self.attributes is not None and self.array_kind() and self.wanted():
            self.room = 2 * arrays.most_bytes(self.length) + 4096
            self.parser.CharacterDataHandler = self.characters

    def characters(self, text: str) -> None:
        self.room -= len(text)
        if self.room < 0:
            raise self.damaged(f"an array is longer than the {self.length} values that are declared")
        self.text.append(text)

    def end(self, tag: str) -> None:
        tag = tag[self.prefix :]
        self.depth -= 1
        try:
            if tag == "binary" and self.parser.CharacterDataHandler is not None:
                self.parser.CharacterDataHandler = None
                self.arrays[self.array_kind()] = arrays.decode("".join(self.text), self.terms, self.length)
                self.text = []
            elif tag == "spectrum" and self.attributes is not None:
                if self.wanted():
                    self.finished.append(self.spectrum(self.attributes))
                self.attributes, self.terms = None, {}
            elif tag == "referenceableParamGroup":
                self.terms = {}
        except InputError:
            raise
        except ValueError as error:
            raise self.damaged(str(error)) from None

    def array_kind(self) -> str:
        return next((kind for kind in (MZ_ARRAY, INTENSITY_ARRAY) if kind in self.terms), "")

    def level(self) -> int:
        """0 for what is not a mass spectrum, such as a UV spectrum."""
        stated = self.number(MS_LEVEL)
        return int(MS1_SPECTRUM in self.spectrum_terms if stated is None else stated)

    def wanted(self) -> bool:
        return self.level() > 0 if self.levels is None else self.level() in self.levels

    def declared(self, text: str | None) -> int:
        if text is None or not text.strip().isdecimal():
            raise self.damaged("it does not declare the length of its arrays")
        if len(text) > 20 or int(text) > MAX_POINTS:
            raise self.damaged(f"it declares {text[:20]} points, and the limit is {MAX_POINTS:,}")
        return int(text)

    def number(self, accession: str) -> float | None:
        text = self.spectrum_terms.get(accession, {}).get("value")
        if not text:
            return None
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.damaged(f"{accession} is {text[:40]!r}, where a number is expected")
        return value

    def seconds(self) -> float | None:
        time = self.number(START_TIME)
        if time is None:
            return None
        term = self.spectrum_terms[START_TIME]
        unit = _SECONDS.get(term.get("unitAccession", "")) or _SECONDS.get(term.get("unitName", ""))
        if unit is None:
            raise self.damaged("its scan start time is in no known unit")
        return time * unit

    def spectrum(self, attributes: dict[str, str]) -> Spectrum:
        if not self.arrays and self.declared(attributes.get("defaultArrayLength", "0")):
            raise self.damaged("its arrays are missing")
        mz, intensity = in_order(
            *(self.arrays.get(kind, np.empty(0)) for kind in (MZ_ARRAY, INTENSITY_ARRAY))
        )
        terms, low, high = self.spectrum_terms, self.number(WINDOW_LOW), self.number(WINDOW_HIGH)
        return Spectrum(
            id=attributes.get("id", ""),
            ms_level=self.level(),
            retention_time=self.seconds(),
            mz=mz,
            intensity=intensity,
            centroided=CENTROID in terms or (PROFILE not in terms and not looks_like_profile(mz)),
            precursor_mz=self.number(SELECTED_MZ) or self.number(ISOLATED_MZ),
            precursor_charge=int(self.number(CHARGE) or 0) or None,
            scan_window=(low, high) if low is not None and high is not None and low < high else None,
        )

    def damaged(self, cause: str) -> InputError:
        where = "" if self.attributes is None else f", spectrum {self.attributes.get('id', '')[:80]!r}"
        return InputError(f"{self.path}{where}: {cause}. Convert the file again.")
