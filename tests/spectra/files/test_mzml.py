import gzip
import struct
import tracemalloc
import zlib
from base64 import b64encode
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.errors import InputError
from qpub_jax.spectra.files import numpress
from qpub_jax.spectra.files.mzml import read_mzml
from tests.shared import shared

seeded = settings(derandomize=True, deadline=None, max_examples=100, database=None)


def terms(*accessions):
    return "".join(f'<cvParam accession="MS:{accession}"/>' for accession in accessions)


def array(data, *accessions):
    text = b64encode(data).decode()
    return f"<binaryDataArray>{terms(*accessions)}<binary>{text}</binary></binaryDataArray>"


MZ = array(struct.pack("<2d", 500.5, 400.25), 1000514, 1000523, 1000576)
HEIGHTS = array(zlib.compress(struct.pack("<2f", 7, 9)), 1000515, 1000521, 1000574)
SPECTRUM = (
    '<spectrum id="scan=1" defaultArrayLength="2"><referenceableParamGroupRef ref="second"/>'
    '<scanList><scan><cvParam accession="MS:1000016" value="1.5" unitAccession="UO:0000031"/>'
    '</scan></scanList><precursorList><precursor><cvParam accession="MS:1000744" value="450.1"/>'
    '<cvParam accession="MS:1000041" value="2"/></precursor></precursorList>'
    f"<binaryDataArrayList>{MZ}{HEIGHTS}</binaryDataArrayList></spectrum>"
)
FILE = (
    '<?xml version="1.0"?><indexedmzML><mzML xmlns="http://psi.hupo.org/ms/mzml">'
    '<referenceableParamGroup id="second"><cvParam accession="MS:1000511" value="2"/>'
    f"{terms(1000128)}</referenceableParamGroup><run>{SPECTRUM}"
    f"<chromatogram>{HEIGHTS}</chromatogram></run></mzML></indexedmzML>"
)


def read(folder, content, **options):
    path = folder / "run.mzML"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return list(read_mzml(path, **options))


@pytest.mark.parametrize("content", [FILE, gzip.compress(FILE.encode()), FILE.encode("utf-16")], ids=range(3))
def test_a_spectrum_is_read_in_seconds_and_in_order_of_mz(tmp_path, content):
    (found,) = read(tmp_path, content)
    assert (found.id, found.ms_level, found.retention_time, found.centroided) == ("scan=1", 2, 90, False)
    assert (found.precursor_mz, found.precursor_charge) == (450.1, 2)
    assert (list(found.mz), list(found.intensity)) == ([400.25, 500.5], [9, 7])
    assert read(tmp_path, content, levels=[1]) == []


BAD = {
    "is empty": "",
    "is truncated": FILE[:-40],
    "damaged gzip": gzip.compress(FILE.encode())[:-30],
    "is not mzML": "<mzXML/>",
    "damaged or is not": b"\x01\xa1F\x00i\x00n\x00n\x00",
    "DOCTYPE": '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><mzML>&b;</mzML>',
    "the limit is": FILE.replace('Length="2"', 'Length="9000000000"'),
    "where 3 are declared": FILE.replace('Length="2"', 'Length="3"'),
    "inflates to more": FILE.replace(HEIGHTS, array(zlib.compress(bytes(10**6)), 1000515, 1000521, 1000574)),
    "is longer than": FILE.replace(MZ, array(bytes(10**5), 1000514, 1000523)),
    "not finite": FILE.replace(MZ, array(struct.pack("<2d", 1, np.nan), 1000514, 1000523)),
    "no known unit": FILE.replace("UO:0000031", "UO:1"),
    "nested too deeply": "<mzML>" + "<a>" * 200,
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_file_is_named_with_its_fault(tmp_path, cause):
    with pytest.raises(InputError, match=f"run.mzML.*{cause}"):
        read(tmp_path, BAD[cause])


@seeded
@given(st.integers(0, len(FILE)), st.integers(0, 6), st.text('<>"=/A0-e. ', max_size=4))
def test_any_damage_is_read_or_refused(tmp_path_factory, at, length, text):
    with suppress(InputError):
        for found in read(tmp_path_factory.getbasetemp(), FILE[:at] + text + FILE[at + length :]):
            assert len(found.mz) == len(found.intensity)


def test_memory_does_not_follow_the_size_of_the_file(tmp_path):
    large = array(bytes(8 * 20_000), 1000514, 1000523) + array(bytes(8 * 20_000), 1000515, 1000523)
    spectrum = SPECTRUM.replace(MZ + HEIGHTS, large).replace('Length="2"', 'Length="20000"')
    (tmp_path / "run.mzML").write_text(FILE.replace(SPECTRUM, spectrum * 100))
    tracemalloc.start()
    count = sum(1 for _ in read_mzml(tmp_path / "run.mzML"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 100
    assert peak < (tmp_path / "run.mzML").stat().st_size / 4


def half_bytes(numbers):
    halves = ""
    for number in numbers:
        digits = f"{number & 0xFFFFFFFF:08x}"
        kept = digits.lstrip("0") if number >= 0 else digits.lstrip("f") or "f"
        halves += f"{(8 - len(kept)) + 8 * (number < 0 and len(kept) < 8):x}{kept[::-1]}"
    return bytes.fromhex(halves + "0" * (len(halves) % 2))


@seeded
@given(st.lists(st.integers(0, 2**28), min_size=2, max_size=20))
def test_numpress_gives_back_what_was_packed(numbers):
    packed = (
        struct.pack(">d", 8) + struct.pack("<2I", *numbers[:2]) + half_bytes(np.diff(numbers, 2).tolist())
    )
    assert list(numpress.linear(packed) * 8) == numbers
    assert list(numpress.positive_integers(half_bytes(numbers))) == numbers


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("codec", [None, "pic", "slof"])
def test_arrays_equal_those_of_pyopenms(tmp_path, codec):
    oms = pytest.importorskip("pyopenms")
    path, theirs = next(shared("data/spectra/jurkat").glob("*.mzML.gz")), oms.MSExperiment()
    oms.MzMLFile().load(str(path), theirs)
    if codec:
        file, path = oms.MzMLFile(), tmp_path / "packed.mzML"
        options, linear, other = file.getOptions(), oms.NumpressConfig(), oms.NumpressConfig()
        for config, name in ((linear, "linear"), (other, codec)):
            config.setCompression(name)
            config.estimate_fixed_point, config.numpressErrorTolerance = True, -1
        options.setNumpressConfigurationMassTime(linear)
        options.setNumpressConfigurationIntensity(other)
        options.setCompression(codec == "slof")
        file.setOptions(options)
        file.store(str(path), theirs)
        assert "Numpress linear" in path.read_text(encoding="latin-1")
        oms.MzMLFile().load(str(path), theirs)
    for ours, spectrum in zip(read_mzml(path), theirs, strict=True):
        assert np.array_equal(ours.mz, spectrum.get_peaks()[0])
        assert np.array_equal(ours.intensity.astype(np.float32), spectrum.get_peaks()[1])
        assert ours.retention_time == pytest.approx(spectrum.getRT())
