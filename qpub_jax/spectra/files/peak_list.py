"""A plain list of m/z and intensity, as MALDI programs export, and the choice between it and mzML."""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from qpub_jax.errors import InputError
from qpub_jax.readers.tables.numbers import is_number, parse_numbers
from qpub_jax.readers.tables.table import is_comment
from qpub_jax.spectra.files import streams
from qpub_jax.spectra.files.mzml import read_mzml
from qpub_jax.spectra.files.spectrum import Spectrum, in_order, looks_like_profile
from qpub_jax.storage.text import decode, quoted

MAX_BYTES = 100_000_000
_HEADER_LINES = 100
_SUFFIXES = re.compile(r"(\.(mzml|mzxml|raw|d|wiff|mgf|txt|csv|tsv|xy|dat|asc))?(\.gz)?$", re.IGNORECASE)
_HEIGHT = re.compile(r"intens|height|abund|counts", re.IGNORECASE)
_MZ = re.compile(r"m/?z|mass", re.IGNORECASE)


def run_name(file: str | Path) -> str:
    """The name of a run is that of its file, without folders and the suffixes of spectra."""
    name = re.split(r"[/\\]", str(file).rstrip("/\\"))[-1]
    return _SUFFIXES.sub("", name, count=1) or name


def read_ms1(path: Path) -> Iterator[Spectrum]:
    """The MS1 spectra of an mzML file or a peak list, whichever its content shows it to be."""
    if streams.is_xml(path) or ".mzml" in path.name.lower():
        yield from read_mzml(path, levels=[1])
    else:
        yield read_peak_list(path)


def read_peak_list(path: Path) -> Spectrum:
    """One spectrum, profile or centroided. Lines above the first pair of numbers are its header."""
    data = bytearray()
    with closing(streams.blocks(path)) as blocks:
        for block in blocks:
            data += block
            if len(data) > MAX_BYTES:
                raise InputError(
                    f"{path} is not mzML, and is above the {MAX_BYTES // 10**6} MB of a peak list."
                )
    try:
        lines = decode(bytes(data), str(path)).content.split("\n")
    except InputError:
        raise InputError(
            f"{path} is neither mzML nor a list of peaks. Convert it, as with msconvert."
        ) from None
    first, delimiter = _first_peak(lines, path)
    header = next((_cells(line, delimiter) for line in reversed(lines[:first]) if line.strip(" \t;,")), [])
    mz_at, height_at = (
        next((k for k, name in enumerate(header) if word.search(name)), None) for word in (_MZ, _HEIGHT)
    )
    width = len(_cells(lines[first], delimiter))
    if mz_at is None or height_at is None or mz_at == height_at or len(header) != width:
        mz_at, height_at = 0, 1
    numbers: list[int] = []
    cells: list[str] = []
    for number, line in enumerate(lines[first:], first + 1):
        if line.strip(' \t;,"') and not (line[0] == "#" and is_comment(_cells(line, delimiter))):
            row = _cells(line, delimiter)
            if len(row) <= max(mz_at, height_at):
                raise InputError(
                    f"{path}, line {number}: {quoted(line)} is not a peak. Is the file truncated?"
                )
            numbers.append(number)
            cells += row[mz_at], row[height_at]
    values = parse_numbers(cells, lambda at: f"{path}, line {numbers[at // 2]}", None).reshape(-1, 2)
    if not np.isfinite(values).all() or values[:, 0].min() <= 0:
        line_number = numbers[int(np.argmin(np.isfinite(values).all(axis=1) & (values[:, 0] > 0)))]
        raise InputError(f"{path}, line {line_number}: a peak needs an m/z above 0 and an intensity.")
    mz, intensity = in_order(values[:, 0], values[:, 1])
    return Spectrum(path.name, 1, None, mz, intensity, centroided=not looks_like_profile(mz))


def _first_peak(lines: list[str], path: Path) -> tuple[int, str | None]:
    for number, line in enumerate(lines[:_HEADER_LINES]):
        if line.strip().upper() == "BEGIN IONS":
            raise InputError(f"{path} is MGF, which holds no MS1 spectra. Convert the run to mzML.")
        # A comma parts the cells only where nothing else does, since it may be a decimal mark.
        for delimiter in ("\t", ";", "|", None, ","):
            cells = _cells(line, delimiter)
            if len(cells) >= 2 and is_number(cells[0]) and is_number(cells[1]):
                # A line just above that holds a decimal number is a damaged peak, and no header.
                above = _cells(lines[number - 1], delimiter)[:2] if number else []
                damaged = any(is_number(cell) and not cell.isdigit() for cell in above)
                return number - (damaged and not is_comment(above)), delimiter
    raise InputError(
        f"{path} is neither mzML nor a list of m/z and intensity. Convert it, as with msconvert."
    )


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter == "," and '"' in line:
        return [cell.strip(' "') for cell in re.findall(r'"[^"]*"|[^,]+', line)]
    return [cell.strip(' "') for cell in line.strip(" \t;,").split(delimiter)]
