"""The accuracy of `qpub refine` on real spectra, beside Comet.

    python -m bench.refine shuffles LABELLED.mgf --weights W.json    the truth among its shuffles of three
    python -m bench.refine search LABELLED.mgf --weights W.json      from a guess with three residues reversed
    python -m bench.refine splicing LABELLED.mgf --weights W.json    peptides placed in random substrates
    python -m bench.refine protein PROTEIN.fasta RUN.mzML...         peptides of one protein at 1 % FDR

`--weights` must come from bench.fit_fragments on other spectra than those that are scored.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench import comet
from bench.labelled_spectra import Labelled, first_share, read_labelled, reordered, shuffles
from qpub_jax.config.load import load_config
from qpub_jax.config.sequencing import SequencingSettings
from qpub_jax.digest.alignment import i_as_l
from qpub_jax.digest.elements import RESIDUE_MASSES
from qpub_jax.digest.peptide import Peptide, parse_proforma
from qpub_jax.runs.refine import refine_runs
from qpub_jax.spectra.files.mzml import read_mzml
from qpub_jax.spectra.sequencing import likelihood
from qpub_jax.spectra.sequencing.accuracy import fit_fragment_error
from qpub_jax.spectra.sequencing.identification import identify
from qpub_jax.spectra.sequencing.refinement import refine_guesses
from qpub_jax.spectra.sequencing.residues import FREQUENCIES, PLAIN, encode
from qpub_jax.spectra.sequencing.scans import Scan, prepare_scan
from qpub_jax.spectra.sequencing.scoring import Scorer, adapted_halves, score_all


def scans_of(labelled: list[Labelled]) -> list[Scan]:
    return [scan for each in labelled if (scan := prepare_scan(each.spectrum))]


def same(text: str, truth: Peptide) -> bool:
    found = parse_proforma(text).residue_masses
    return len(found) == len(truth.residues) and np.allclose(found, truth.residue_masses, atol=1e-3, rtol=0)


def calibration(probability: np.ndarray, right: np.ndarray) -> str:
    sure = probability > 0.9
    return f"above 0.9: {right[sure].sum()} of {sure.sum()} right; mean probability {probability.mean():.2f}"


def among_shuffles(labelled: list[Labelled], weights: likelihood.Weights) -> None:
    """Calibration and adaptation see only our own first calls, never the labels."""
    scans, contests = (
        scans_of(labelled),
        {each.spectrum.id: encode(shuffles(each.truth)) for each in labelled},
    )
    rng = np.random.default_rng(0)
    error = fit_fragment_error(scans, [rng.choice(contests[scan.id].masses) for scan in scans])

    def scored(scorer: Scorer, scans: list[Scan]) -> list[np.ndarray]:
        peaks = [likelihood.peaks_of(scan, error) for scan in scans]
        return score_all(scorer, peaks, [contests[scan.id] for scan in scans])

    first = scored(Scorer(likelihood.score, weights), scans)
    known = [
        (scan, contests[scan.id].take(each.argmax()[None])) for scan, each in zip(scans, first, strict=True)
    ]
    scores = [each for half in adapted_halves(weights, error, known, scans) for each in scored(*half)]
    best = np.array([1 / np.exp(each - each.max()).sum() for each in scores])
    right = np.array([each.argmax() == 0 for each in scores])
    print(
        f"first: {first_share(scores):.1%} ({first_share(first):.1%} unadapted); {calibration(best, right)}"
    )
    print(f"Comet's XCorr: {first_share(comet_scores(labelled, error.ppm)):.1%}")


def comet_scores(labelled: list[Labelled], ppm: float) -> list[np.ndarray]:
    """Comet gets calibrated fragments and exact precursors. Its spare letters are the modified residues."""
    groups, scores = defaultdict(list), []
    letters = {
        round(mass, 3): residue for residue, mass in reversed(RESIDUE_MASSES.items()) if residue in PLAIN
    }
    spare, masses = ["B", "X", "Z"], {}

    def spelled(peptide: Peptide) -> str:
        inner = replace(peptide, modifications=tuple(each for each in peptide.modifications if each.position))
        for mass in inner.residue_masses:
            if round(mass, 3) not in letters:
                letters[round(mass, 3)] = spare.pop()
                masses[f"add_{letters[round(mass, 3)]}_user_amino_acid"] = mass
        return "".join(letters[round(mass, 3)] for mass in inner.residue_masses)

    for each in labelled:
        groups[sum(m.mass for m in each.truth.modifications if not m.position)].append(each)
    for shift, group in groups.items():
        contests = [[spelled(peptide) for peptide in shuffles(each.truth)] for each in group]
        settings = {
            "add_Nterm_peptide": shift,
            "num_output_lines": 300,
            "num_results": 300,
            "minimum_peaks": 1,
        }
        with TemporaryDirectory() as name:
            exact = [
                replace(e.spectrum, precursor_mz=e.truth.mz(e.spectrum.precursor_charge or 2)) for e in group
            ]
            comet.write_mgf(Path(name) / "spectra.mgf", exact, ppm)
            settings |= comet.ACCURATE | comet.WHOLE_ENTRIES | masses | {"isotope_error": 0}
            found = comet.search(Path(name), {text for each in contests for text in each}, settings)
        xcorr = dict(zip(zip(found.scan, found.plain_peptide, strict=True), found.xcorr, strict=True))
        scores += [
            np.array([xcorr.get((at, text), 0.0) for text in each]) for at, each in enumerate(contests, 1)
        ]
    return scores


def from_reversed(labelled: list[Labelled], weights: likelihood.Weights) -> None:
    rng, guesses = np.random.default_rng(0), {}
    for each in labelled:
        length = len(each.truth.residues)
        orders = (
            [*range(at), at + 2, at + 1, at, *range(at + 3, length)] for at in rng.permutation(length - 2)
        )
        wrong = (
            guess for order in orders if not same(str(guess := reordered(each.truth, order)), each.truth)
        )
        guesses[each.spectrum.id] = [next(wrong)]
    found = refine_guesses(scans_of(labelled), guesses, SequencingSettings(), weights, 0).rankings
    right = np.array(
        [same(one.calls[0].sequence, each.truth) for one, each in zip(found, labelled, strict=True)]
    )
    probability = np.array([each.calls[0].probability for each in found])
    plain = np.array([not each.truth.modifications for each in labelled])
    for name, rows in (("unmodified", plain), ("modified", ~plain)):
        if rows.any():
            print(
                f"{name}: {right[rows].mean():.1%} of {rows.sum()};",
                calibration(probability[rows], right[rows]),
            )


def placed(peptide: str, size: int, split: bool, rng: np.random.Generator) -> str:
    """A random substrate that holds the peptide whole, or as two pieces in either order and not whole."""
    while True:
        junction = int(rng.integers(1, len(peptide))) if split else 0
        pieces = rng.permutation([peptide[:junction], peptide[junction:]])
        filler = "".join(rng.choice(list(PLAIN), size - len(peptide), p=FREQUENCIES))
        a, b = np.sort(rng.integers(len(filler) + 1, size=2))
        substrate = filler[:a] + pieces[0] + filler[a:b] + pieces[1] + filler[b:]
        if (i_as_l(peptide) in i_as_l(substrate)) != split:
            return substrate


def splicing(labelled: list[Labelled], weights: likelihood.Weights) -> None:
    """Each spectrum is searched alone in its own substrate, so that it must also calibrate itself."""
    rng = np.random.default_rng(0)
    labelled = [each for each in labelled if not each.truth.modifications and len(each.truth.residues) < 28]
    for size in (30, 140):
        for case in ("whole", "split", "absent"):
            calls = []
            for each, scan in zip(labelled, scans_of(labelled), strict=True):
                peptide = "" if case == "absent" else each.truth.residues
                substrate = placed(peptide, size, case == "split", rng)
                for ranking in identify([scan], substrate, SequencingSettings(), weights, {}).rankings:
                    calls += [
                        (c.explanation == "spliced", same(c.sequence, each.truth), c.probability)
                        for c in ranking.calls[:1]
                    ]
            spliced, right, probability = map(np.array, zip(*calls, strict=True))
            print(
                f"{size} residues, {case}, {len(labelled)} spectra: {spliced.sum()} ranked as spliced, "
                f"{right.sum()} right; {calibration(probability, right)}",
                flush=True,
            )


def protein(fasta: Path, runs: list[Path]) -> None:
    """Comet searches without an enzyme, with carbamidomethyl cysteine, oxidised methionine and its decoys."""
    config = load_config(None, {"substrate.fasta": fasta})[0]
    for run in runs:
        found = refine_runs(run, None, None, config).found
        with TemporaryDirectory() as name:
            comet.write_mgf(Path(name) / "spectra.mgf", read_mzml(run, [2]))
            peer = comet.search(
                Path(name), [found.substrate or ""], {"search_enzyme_number": 0, "decoy_search": 1}
            )
        peer = peer[peer.num == 1].sort_values("e-value")
        decoy = peer.protein.str.startswith("DECOY").to_numpy()
        rate = np.minimum.accumulate((decoy.cumsum() / np.maximum((~decoy).cumsum(), 1))[::-1])[::-1]
        accepted = peer[(rate <= 0.01) & ~decoy]
        print(
            run.name,
            found.counts(),
            f"Comet: {len(accepted)} spectra, {accepted.plain_peptide.nunique()} peptides",
        )
        print(
            "  spliced:",
            {
                m.calls[0].sequence
                for m in found.matches
                if m.accepted and m.calls[0].explanation == "spliced"
            },
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    cases = {"shuffles": among_shuffles, "search": from_reversed, "splicing": splicing}
    parser.add_argument("case", choices=[*cases, "protein"])
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--weights", type=Path)
    parser.add_argument("--every", type=int, default=1, help="Take only every so many spectra.")
    given = parser.parse_args()
    if given.case == "protein":
        protein(given.paths[0], given.paths[1:])
    elif given.weights is None:
        parser.error("give --weights that were fitted on other spectra")
    else:
        fitted = likelihood.parse_weights(given.weights.read_text())
        cases[given.case](read_labelled(given.paths[0])[:: given.every], fitted)
