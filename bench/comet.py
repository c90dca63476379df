"""Comet (Debian's `comet-ms`) as a peer."""

import re
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from qpub_jax.spectra.files.spectrum import Spectrum

ACCURATE = {"fragment_bin_tol": 0.02, "fragment_bin_offset": 0.0, "theoretical_fragment_ions": 0}
WHOLE_ENTRIES = {"search_enzyme_number": 11, "add_C_cysteine": 0, "variable_mod01": "0.0 X 0 3 -1 0 0 0.0"}
"""Each entry of the FASTA file is one candidate."""


def write_mgf(path: Path, spectra: Iterable[Spectrum], ppm: float = 0.0) -> None:
    """`ppm` is taken off the fragments' m/z, since Comet does not calibrate. Scans count from 1."""
    with path.open("w") as file:
        for number, each in enumerate(spectra, 1):
            file.write(f"BEGIN IONS\nTITLE={each.id}\nSCANS={number}\nPEPMASS={each.precursor_mz}\n")
            file.write(f"CHARGE={each.precursor_charge}+\n")
            peaks = zip(each.mz / (1 + 1e-6 * ppm), each.intensity, strict=True)
            file.writelines(f"{mz:.5f} {height:.2f}\n" for mz, height in peaks)
            file.write("END IONS\n")


def prepare(folder: Path, entries: Iterable[str], settings: Mapping[str, object]) -> list[str]:
    """Writes the parameters and the FASTA file, and returns the command that searches `spectra.mgf`."""
    (folder / "db.fasta").write_text("".join(f">{at}\n{entry}\n" for at, entry in enumerate(entries)))
    subprocess.run(["comet-ms", "-p"], cwd=folder, check=True, capture_output=True)
    text = (folder / "comet.params.new").read_text().rstrip() + "\n11. Whole 1 @ -\n\n"
    common = {
        "database_name": "db.fasta",
        "output_txtfile": 1,
        "output_pepxmlfile": 0,
        "digest_mass_range": "400 6000",
    }
    for key, value in (common | dict(settings)).items():
        text, count = re.subn(rf"(?m)^{key} =.*$", f"{key} = {value}", text)
        if not count:
            raise KeyError(f"Comet has no parameter {key}")
    (folder / "comet.params").write_text(text)
    return ["comet-ms", "spectra.mgf"]


def search(folder: Path, entries: Iterable[str], settings: Mapping[str, object]) -> pd.DataFrame:
    subprocess.run(prepare(folder, entries, settings), cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "spectra.txt", sep="\t", skiprows=1, index_col=False)
