from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.config.reading import DataSettings
from qpub_jax.errors import InputError
from qpub_jax.spectra.files.peptide_rows import read_peptides
from tests.shared import shared

SOURCES = {
    "plain": "sequence,charge,retention_time,run\nPEM[Oxidation]K,2,90,a\n",
    "german": "Sequence;Charge;RT (min);Run\nPEM[Oxidation]K;2;1,5;a\nTotal;2;1,5;\n",
    "maxquant": "Sequence\tModified sequence\tRaw file\tCharge\tRetention time\tReverse\n"
    "PEMK\t_PEM(ox)K_\ta\t2\t1.5\t\nKMEP\t_KMEP_\ta\t2\t3\t+\n",
    "discoverer": "Sequence,Modifications,Charge,RT [min],Spectrum File\nPEmK,M3(Oxidation),2,1.5,a\n",
    "idxml": """<IdXML><IdentificationRun><ProteinIdentification><UserParam name="spectra_data" value="[a]"/>
        </ProteinIdentification><PeptideIdentification higher_score_better="false" RT="90">
        <PeptideHit score="0.5" sequence="EPMK" charge="2"/>
        <PeptideHit score="0.01" sequence="PEM(Oxidation)K" charge="2"/></PeptideIdentification>
        <PeptideIdentification RT="9"><PeptideHit sequence="KMEP" charge="2">
        <UserParam name="target_decoy" value="decoy"/></PeptideHit></PeptideIdentification>
        </IdentificationRun></IdXML>""",
    "pepxml": """<msms_pipeline_analysis xmlns="x"><msms_run_summary base_name="a">
        <spectrum_query assumed_charge="2" retention_time_sec="90"><search_result>
        <search_hit hit_rank="1" peptide="PEMK" protein="P1"><modification_info>
        <mod_aminoacid_mass position="3" mass="147.0354"/></modification_info></search_hit>
        <search_hit hit_rank="2" peptide="EPMK" protein="P2"/></search_result></spectrum_query>
        <spectrum_query assumed_charge="2"><search_hit peptide="KMEP" protein="DECOY_P1"/></spectrum_query>
        </msms_run_summary></msms_pipeline_analysis>""",
    "mzid": """<MzIdentML><Peptide id="p"><PeptideSequence>PEMK</PeptideSequence>
        <Modification location="3" monoisotopicMassDelta="15.994915"/></Peptide>
        <PeptideEvidence id="e" isDecoy="false"/><SpectraData id="s" location="a"/>
        <SpectrumIdentificationResult spectraData_ref="s">
        <SpectrumIdentificationItem rank="1" chargeState="2" peptide_ref="p" passThreshold="true">
        <PeptideEvidenceRef peptideEvidence_ref="e"/></SpectrumIdentificationItem>
        <cvParam accession="MS:1000016" value="1.5" unitName="minute"/></SpectrumIdentificationResult>
        <SpectrumIdentificationResult><SpectrumIdentificationItem chargeState="3" peptide_ref="p"
        passThreshold="false"/></SpectrumIdentificationResult></MzIdentML>""",
}


def read(folder, text):
    (folder / "list").write_text(text)
    return read_peptides(folder / "list", DataSettings())[0]


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_same_peptide(tmp_path, source):
    (row,) = read(tmp_path, SOURCES[source])
    assert (row.sequence, row.charge, row.retention_time, row.run) == ("PEM[Oxidation]K", 2, 90, "a")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,charge\nPEMK,2", "no column `sequence`"),
        ("sequence,charge\n", "lists no peptides"),
        ("sequence\nPEMK", "row 2: the charge is missing"),
        ("sequence,charge\nPEMK,2\nPEMK,0", "row 3: the charge is '0'"),
        ("sequence,charge\nPEMK/3,2", "row 2: the charge"),
        ("sequence,charge\nPEM[Nonsense]K,2", "row 2.*Nonsense"),
        ("sequence,charge,retention_time\nPEMK,2,soon", "row 2, retention time"),
        ("<html/>", "not idXML"),
        ('<!DOCTYPE IdXML [<!ENTITY a "b">]><IdXML/>', "DOCTYPE"),
    ],
)
def test_a_bad_list_is_named_with_its_fault(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"list.*{cause}"):
        read(tmp_path, text)


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(
    st.sampled_from(list(SOURCES.values())),
    st.floats(0, 1),
    st.integers(0, 5),
    st.text('",;\n9-M[', max_size=3),
)
def test_any_damage_is_read_or_refused(tmp_path_factory, source, place, length, text):
    at = int(place * len(source))
    with suppress(InputError):
        rows = read(tmp_path_factory.getbasetemp(), source[:at] + text + source[at + length :])
        assert all(row.charge > 0 and row.peptide.mass > 0 for row in rows)


def test_a_real_idxml_is_read():
    rows, _ = read_peptides(shared("data/spectra/bsa/BSA1_OMSSA.idXML"), DataSettings())
    assert (rows[0].sequence, rows[0].charge) == ("SHC[Carbamidomethyl]IAEVEK", 3)
    assert rows[0].retention_time == pytest.approx(1554.492)
