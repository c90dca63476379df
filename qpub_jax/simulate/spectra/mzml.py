"""Spectra written as mzML, with zlib arrays and no index."""

import zlib
from base64 import b64encode
from collections.abc import Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from qpub_jax.spectra.files.spectrum import Spectrum

_HEAD = """<?xml version="1.0" encoding="utf-8"?>
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="Proteomics Standards Initiative Mass Spectrometry Ontology"
 URI="http://purl.obolibrary.org/obo/ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription><fileContent>
<cvParam cvRef="MS" accession="MS:1000579" name="MS1 spectrum"/>
</fileContent></fileDescription>
<softwareList count="1"><software id="qpub" version="1">
<cvParam cvRef="MS" accession="MS:1000799" name="custom unreleased software tool" value="qpub simulate"/>
</software></softwareList>
<instrumentConfigurationList count="1"><instrumentConfiguration id="simulated">
<cvParam cvRef="MS" accession="MS:1000031" name="instrument model"/>
</instrumentConfiguration></instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="simulation"><processingMethod order="0" softwareRef="qpub">
<cvParam cvRef="MS" accession="MS:1000544" name="Conversion to mzML"/>
</processingMethod></dataProcessing></dataProcessingList>
<run id="run" defaultInstrumentConfigurationRef="simulated">
<spectrumList count="{count}" defaultDataProcessingRef="simulation">
"""
_SECONDS = ' unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'


def write_mzml(path: Path, spectra: Sequence[Spectrum]) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(_HEAD.format(count=len(spectra)))
        file.writelines(_spectrum(index, spectrum) for index, spectrum in enumerate(spectra))
        file.write("</spectrumList>\n</run>\n</mzML>\n")


def _spectrum(index: int, spectrum: Spectrum) -> str:
    lines = [
        f'<spectrum index="{index}" id={quoteattr(spectrum.id)} defaultArrayLength="{len(spectrum.mz)}">',
        _term(1000511, "ms level", spectrum.ms_level),
        _term(1000579, "MS1 spectrum") if spectrum.ms_level == 1 else _term(1000580, "MSn spectrum"),
        _term(1000127, "centroid spectrum") if spectrum.centroided else _term(1000128, "profile spectrum"),
    ]
    if spectrum.retention_time is not None:
        time = _term(1000016, "scan start time", float(spectrum.retention_time), _SECONDS)
        lines.append(f'<scanList count="1">{_term(1000795, "no combination")}<scan>{time}</scan></scanList>')
    if spectrum.precursor_mz is not None:
        lines += [
            '<precursorList count="1"><precursor><selectedIonList count="1"><selectedIon>',
            _term(1000744, "selected ion m/z", float(spectrum.precursor_mz)),
            _term(1000041, "charge state", spectrum.precursor_charge) if spectrum.precursor_charge else "",
            "</selectedIon></selectedIonList><activation>",
            _term(1000422, "beam-type collision-induced dissociation"),
            "</activation></precursor></precursorList>",
        ]
    lines += [
        '<binaryDataArrayList count="2">',
        _array(spectrum.mz.astype("<f8"), _term(1000523, "64-bit float") + _term(1000514, "m/z array")),
        _array(
            spectrum.intensity.astype("<f4"),
            _term(1000521, "32-bit float") + _term(1000515, "intensity array"),
        ),
        "</binaryDataArrayList>\n</spectrum>\n",
    ]
    return "\n".join(lines)


def _array(values: np.ndarray, terms: str) -> str:
    text = b64encode(zlib.compress(values.tobytes(), 1)).decode() if len(values) else ""
    terms += _term(1000574, "zlib compression")
    return f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>'


def _term(accession: int, name: str, value: object = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"{unit}/>'
