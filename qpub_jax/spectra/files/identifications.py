"""The best match of each spectrum in idXML, pepXML or mzIdentML. Decoys and rejected matches are left out."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder

from qpub_jax.digest.elements import ELEMENT_MASSES, RESIDUE_MASSES
from qpub_jax.digest.peptide import parse_proforma
from qpub_jax.errors import InputError
from qpub_jax.spectra.files import streams

MAX_ELEMENTS = 5_000_000
_DECOY = re.compile(r"decoy|rev_|reverse|xxx_", re.IGNORECASE)
_TIME_TERMS = ("MS:1000016", "MS:1000894", "MS:1001114")


class Match(NamedTuple):
    place: str
    """Where a message finds it."""
    sequence: str
    charge: str
    retention_time: float | None
    """In seconds."""
    run: str
    exported: bool = True
    """A tool wrote it, so a modification that is not known is no mistake of the user's."""


def read_identifications(path: Path, notes: list[str]) -> Iterator[Match]:
    root = _tree(path)
    try:
        matches = list(_READERS[root.tag](root))
    except (KeyError, ValueError, IndexError) as error:
        raise InputError(f"{path} is damaged: a match lacks or garbles {error}. Export it again.") from None
    if left_out := matches.count(None):
        notes.append(f"{left_out} matches were left out, as decoys or as failing the file's own threshold.")
    return filter(None, matches)


def _tree(path: Path) -> Element:
    builder, parser, count = TreeBuilder(), streams.xml_parser(path), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        tag, count = tag.rpartition(":")[2], count + 1
        if count == 1 and tag not in _READERS:
            raise InputError(f"{path} is not idXML, pepXML or mzIdentML: it begins with <{tag[:40]}>.")
        if count > MAX_ELEMENTS:
            raise InputError(f"{path} is above the limit of {MAX_ELEMENTS:,} XML elements. Filter it first.")
        builder.start(tag, attributes)
        parser.CharacterDataHandler = builder.data if tag == "PeptideSequence" else None

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    for _ in streams.feed(parser, path, "idXML, pepXML or mzIdentML"):
        pass
    return builder.close()


def _idxml(root: Element) -> Iterator[Match | None]:
    for run in root.iter("IdentificationRun"):
        files = _parameters(run.find("ProteinIdentification")).get("spectra_data", "").strip("[]").split(",")
        for found in run.iter("PeptideIdentification"):
            if hits := found.findall("PeptideHit"):
                sign = 1 if found.get("higher_score_better") in ("true", "1") else -1
                hit = max(hits, key=lambda hit: sign * float(hit.get("score", 0)))
                file = files[
                    int(_parameters(found).get("id_merge_index", 0)) if len(files) > 1 else 0
                ].strip()
                sequence = hit.attrib["sequence"]
                match = Match(
                    f"the hit {sequence[:80]}", sequence, hit.get("charge", ""), _time(found.get("RT")), file
                )
                yield None if _parameters(hit).get("target_decoy") == "decoy" else match


def _pepxml(root: Element) -> Iterator[Match | None]:
    for run in root.iter("msms_run_summary"):
        for query in run.iter("spectrum_query"):
            if hits := list(query.iter("search_hit")):
                hit = min(hits, key=lambda hit: int(hit.get("hit_rank", 1)))
                residues, shifts = hit.attrib["peptide"], []
                for info in hit.iter("modification_info"):
                    # pepXML gives the whole mass of a modified residue or terminus.
                    for each in info.iter("mod_aminoacid_mass"):
                        position = int(each.attrib["position"])
                        shifts.append(
                            (position, float(each.attrib["mass"]) - RESIDUE_MASSES[residues[position - 1]])
                        )
                    if mass := info.get("mod_nterm_mass"):
                        shifts.append((0, float(mass) - ELEMENT_MASSES["H"]))
                    if mass := info.get("mod_cterm_mass"):
                        shifts.append(
                            (len(residues) + 1, float(mass) - ELEMENT_MASSES["H"] - ELEMENT_MASSES["O"])
                        )
                proteins = [each.get("protein", "") for each in (hit, *hit.iter("alternative_protein"))]
                yield (
                    None
                    if all(map(_DECOY.match, proteins))
                    else Match(
                        f"spectrum {query.get('spectrum', '')[:80]!r}",
                        _proforma(residues, shifts),
                        query.get("assumed_charge", ""),
                        _time(query.get("retention_time_sec")),
                        run.get("base_name", ""),
                    )
                )


def _mzidentml(root: Element) -> Iterator[Match | None]:
    peptides = {peptide.get("id"): peptide for peptide in root.iter("Peptide")}
    evidence = {each.get("id"): each for each in root.iter("PeptideEvidence")}
    files = {each.get("id"): each.get("location", "") for each in root.iter("SpectraData")}
    for result in root.iter("SpectrumIdentificationResult"):
        if items := result.findall("SpectrumIdentificationItem"):
            item = min(items, key=lambda item: int(item.get("rank", 1)))
            sources = [evidence[each.get("peptideEvidence_ref")] for each in item.iter("PeptideEvidenceRef")]
            decoy = sources and all(each.get("isDecoy") in ("true", "1") for each in sources)
            if decoy or item.get("passThreshold") in ("false", "0"):
                yield None
                continue
            peptide = peptides[item.get("peptide_ref") or sources[0].get("peptide_ref")]
            residues = list((peptide.findtext("PeptideSequence") or "").strip())
            for swap in peptide.iter("SubstitutionModification"):
                residues[int(swap.attrib["location"]) - 1] = swap.attrib["replacementResidue"]
            shifts = [(int(each.attrib["location"]), _shift(each)) for each in peptide.iter("Modification")]
            term = next(
                (each for each in result.iter("cvParam") if each.get("accession") in _TIME_TERMS), None
            )
            minutes = term is not None and (
                "minute" in term.attrib.values() or "UO:0000031" in term.attrib.values()
            )
            yield Match(
                f"spectrum {result.get('spectrumID', '')[:80]!r}",
                _proforma("".join(residues), shifts),
                item.get("chargeState", ""),
                None if term is None else _time(term.get("value"), 60 if minutes else 1),
                files.get(result.get("spectraData_ref"), ""),
            )


_READERS = {"IdXML": _idxml, "msms_pipeline_analysis": _pepxml, "MzIdentML": _mzidentml}


def _parameters(element: Element | None) -> dict[str, str]:
    found = [] if element is None else element.findall("UserParam")
    return {each.get("name", ""): each.get("value", "") for each in found}


def _shift(modification: Element) -> float | str:
    if mass := modification.get("monoisotopicMassDelta"):
        return float(mass)
    return modification.findall("cvParam")[0].attrib["accession"]


def _time(text: str | None, unit: float = 1) -> float | None:
    return float(text) * unit if text and math.isfinite(float(text)) else None


def _proforma(residues: str, shifts: Sequence[tuple[int, float | str]]) -> str:
    """A mass shift is written by name where it is a common modification."""
    tags = [""] * (len(residues) + 2)
    for position, shift in shifts:
        tags[position] += f"[{shift}]" if isinstance(shift, str) else f"[{shift:+.3f}]"
    body = "".join(map(str.__add__, residues, tags[1:]))
    text = (tags[0] and f"{tags[0]}-") + body + (tags[-1] and f"-{tags[-1]}")
    with suppress(InputError):  # The caller reports it, with the place.
        return str(parse_proforma(text))
    return text
