"""Which file of spectra is which run."""

from collections.abc import Iterable
from pathlib import Path

from qpub_jax.errors import InputError
from qpub_jax.spectra.files.peak_list import run_name


def run_files(paths: Iterable[str | Path], suffixes: tuple[str, ...] = (".mzml",)) -> dict[str, Path]:
    """By the name of their run. A folder stands for its files with these suffixes, gzipped or not."""
    files: dict[str, Path] = {}
    for given in map(Path, paths):
        inside = sorted(
            p for p in given.glob("[!.]*") if p.name.lower().removesuffix(".gz").endswith(suffixes)
        )
        if given.is_dir() and not inside:
            raise InputError(f"{given} is a folder without files of spectra. Name the files themselves.")
        for path in inside or [given]:
            other = files.setdefault(run_name(path), path)
            if other.resolve() != path.resolve():
                raise InputError(f"{other} and {path} would both be the run {run_name(path)}. Rename one.")
    if not files:
        raise InputError("No file of spectra was given.")
    return files
