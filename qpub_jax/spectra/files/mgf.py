"""Mascot generic format (MGF), read as a stream."""

import codecs
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.spectra.files import streams
from qpub_jax.spectra.files.spectrum import MAX_POINTS, Spectrum, in_order, looks_like_profile
from qpub_jax.storage.text import quoted

_MAX_LINE = 1 << 20
_LINES = re.compile(r"(?:[0-9].*\n)++|.*\n")
_TWO_CELLS = re.compile(r"(?:[!-~]++[ \t][!-~]++\r?+\n?+)++")
_NEEDED = ("TITLE", "SCANS", "PEPMASS", "CHARGE", "RTINSECONDS")


def read_mgf(path: Path) -> Iterator[Spectrum]:
    """The spectra of an MGF file, which may be gzipped.

    A spectrum's id is its TITLE, or else `scan=` and its SCANS, or else `index=` and its number from 0.
    One that lists several charges has none. Raises InputError on reaching a damaged part.
    """
    defaults: dict[str, str] = {}
    fields, peaks, count, number = defaults, list[str](), 0, 0
    for line in _lines(path):
        inside, number = fields is not defaults, number + 1
        try:
            if inside and line[:1].isdigit():
                number += line.count("\n")
                peaks += _pairs(line)
                if len(peaks) > 2 * MAX_POINTS:
                    raise ValueError(f"the spectrum has more than {MAX_POINTS:,} peaks")
            elif not line or line[0] in "#;!/":
                continue
            elif "=" in line:
                key, _, value = line.partition("=")
                if (key := key.strip().upper()) in _NEEDED:
                    fields[key] = value.strip()
            elif line.upper().split() == ["END" if inside else "BEGIN", "IONS"]:
                if inside:
                    yield _spectrum(fields, peaks, count)
                    count += 1
                fields, peaks = defaults if inside else {"CHARGE": defaults.get("CHARGE", "")}, []
            elif inside or count or line.upper() == "END IONS":
                raise ValueError(
                    f"found {quoted(line)}, where {'a peak or END' if inside else 'BEGIN'} IONS is expected"
                )
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}. Convert the file again.") from None
    if fields is not defaults:
        raise InputError(f"{path} is truncated: its last spectrum has no END IONS. Copy or convert it again.")
    if not count:
        raise InputError(f"{path} is not MGF: it has no BEGIN IONS. Convert it, as with msconvert.")


def _lines(path: Path) -> Iterator[str]:
    """Without surrounding space. Lines that start with a digit come many at a time."""
    decoder, rest = None, ""
    for block in streams.blocks(path):
        encoding = "utf-16" if block[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
        decoder = decoder or codecs.getincrementaldecoder(encoding)("replace")
        text = rest + decoder.decode(block)
        text, newline, rest = (text if "\n" in text else text.replace("\r", "\n")).rpartition("\n")
        if len(rest) > _MAX_LINE:
            raise InputError(f"{path} has a line of more than {_MAX_LINE >> 20} MB. Is it MGF?")
        yield from (line.strip().lstrip("\ufeff") for line in _LINES.findall(text + newline))
    yield rest.strip()


def _pairs(lines: str) -> list[str]:
    """The first two cells of each line. A third, such as a fragment's charge, is dropped."""
    if _TWO_CELLS.fullmatch(lines):
        return lines.split()
    rows = [line.split()[:2] for line in lines.split("\n")]
    if short := next((row for row in rows if len(row) < 2), None):
        raise ValueError(f"the peak {quoted(short[0])} here or above needs an intensity, after a space")
    return [cell for row in rows for cell in row]


def _spectrum(fields: dict[str, str], peaks: list[str], index: int) -> Spectrum:
    name = fields.get("TITLE") or (f"scan={fields['SCANS']}" if fields.get("SCANS") else f"index={index}")
    try:
        mz, intensity = in_order(*np.array(peaks, float).reshape(-1, 2).T)
        precursor = fields.get("PEPMASS", "").split()
        times = [_number(time) for time in re.split(r"(?<=\d)-", fields.get("RTINSECONDS", "")) if time]
        charge = fields["CHARGE"] or "".join(precursor[2:3])
        if "-" in charge:
            raise ValueError(f"its charge is {quoted(charge)}, and only positive ions are supported")
        charges = re.findall(r"(\d{1,3})(?:\.0*)?", charge)
        return Spectrum(
            id=name,
            ms_level=2,
            retention_time=sum(times) / len(times) if times else None,
            mz=mz,
            intensity=intensity,
            centroided=not looks_like_profile(mz),
            precursor_mz=_number(precursor[0]) if precursor else None,
            precursor_charge=(int(charges[0]) or None) if len(charges) == 1 else None,
        )
    except ValueError as error:
        raise ValueError(f"the spectrum {quoted(name)} that ends here is damaged: {error}") from None


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(f"{quoted(text)} is not a finite number")
    return value
