"""Spectra per second of `qpub refine`, beside Comet on the same candidates.

    python -m bench.refine_speed LABELLED.mgf PROTEIN.fasta RUN.mzML...

`spliced`: the first peptides of LABELLED.mgf, joined, are a substrate of 140 residues. Comet gets every
cleaved and spliced candidate that fits a precursor as a FASTA entry; listing them is not part of its time.
`spliced protein`: the same for every fourth spectrum, with the protein as the substrate.
`cleaved`: the runs against their protein without an enzyme. Both read one MGF file and search decoys too.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import qpub_jax
from bench import comet
from bench.labelled_spectra import read_labelled
from qpub_jax.digest.elements import PROTON
from qpub_jax.readers.formats.fasta import read_fasta
from qpub_jax.spectra.files.mzml import read_mzml
from qpub_jax.spectra.files.spectrum import Spectrum
from qpub_jax.spectra.sequencing.candidates import Substrate


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def compare(name: str, spectra: list[Spectrum], entries: Iterable[str], peer: Mapping, ours: Mapping) -> None:
    with TemporaryDirectory() as temporary:
        folder = Path(temporary)
        comet.write_mgf(folder / "spectra.mgf", [replace(s, id=str(at)) for at, s in enumerate(spectra)])
        theirs = comet.prepare(folder, entries, {"decoy_search": 1, "peptide_length_range": "3 63", **peer})
        ours = {"sequencing.variable_modifications": [], "output.report": "false", **ours}
        command = [sys.executable, "-m", "qpub_jax", "refine", "spectra.mgf"]
        command += [f"--set={key}={value}" for key, value in ours.items()]

        def run(arguments: list[str]) -> None:
            subprocess.run(arguments, cwd=folder, check=True, capture_output=True)

        # The first command fills the cache of compiled programs, and the first call loads them.
        run([*command, "--out=first"])
        qpub_jax.refine(folder / "spectra.mgf", settings=ours)
        times = {
            "Comet": seconds(lambda: run(theirs)),
            "qpub refine, whole command": seconds(lambda: run([*command, "--out=second"])),
            "qpub refine, in a running Python": seconds(
                lambda: qpub_jax.refine(folder / "spectra.mgf", settings=ours)
            ),
        }
    for who, taken in times.items():
        rate, ratio = len(spectra) / taken, times["Comet"] / taken
        print(f"{name}, {len(spectra)} spectra, {who}: {rate:.0f} per second, {ratio:.2f} of Comet's")


def every_candidate(residues: str, spectra: list[Spectrum]) -> set[str]:
    substrate = Substrate(residues, range(3, 64), [], [])
    pieces = [substrate.folded[start:stop] for start, stop in substrate.spans]
    found = set(pieces)
    for spectrum in spectra:
        mass = ((spectrum.precursor_mz or 0) - PROTON) * (spectrum.precursor_charge or 0)
        found.update(pieces[a] + pieces[b] for a, b in zip(*substrate.pairs(mass, 2e-5 * mass), strict=True))
    return found


if __name__ == "__main__":
    from qpub_jax.cli.common import use_compilation_cache

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("labelled", type=Path)
    parser.add_argument("fasta", type=Path)
    parser.add_argument("runs", type=Path, nargs="+")
    given = parser.parse_args()
    use_compilation_cache()

    labelled = read_labelled(given.labelled)
    spectra, residues = (
        [each.spectrum for each in labelled],
        "".join(e.truth.residues for e in labelled)[:140],
    )
    candidates = every_candidate(residues, spectra)
    print(f"{len(candidates):,} candidates")
    peer = comet.ACCURATE | comet.WHOLE_ENTRIES | {"isotope_error": 0}
    compare(
        "spliced",
        spectra,
        candidates,
        peer,
        {"substrate.sequence": residues, "sequencing.fixed_modifications": []},
    )

    [protein] = read_fasta(given.fasta.read_text(), "").values()
    spectra = [spectrum for run in given.runs for spectrum in read_mzml(run, [2])]
    few = [each.spectrum for each in labelled[::4]]
    candidates = every_candidate(protein, few)
    print(f"{len(candidates):,} candidates")
    compare(
        "spliced protein",
        few,
        candidates,
        peer,
        {"substrate.sequence": protein, "sequencing.fixed_modifications": []},
    )

    peer = {"search_enzyme_number": 0, "variable_mod01": "0.0 X 0 3 -1 0 0 0.0"}
    ours = {
        "substrate.sequence": protein,
        "sequencing.spliced": "false",
        "sequencing.fixed_modifications": ["Carbamidomethyl@C"],
    }
    compare("cleaved", spectra, [protein], peer, ours)
