import qpub_jax
from qpub_jax.simulate.spectra.mzml import write_mzml
from tests.spectra.made import Peak, run, table


def test_the_page_draws_each_peptide_and_keeps_names_as_text(visit, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    peaks = Peak("AEFVEVTK", 30, 1e7), Peak("YLYEIAR[INFO:</script><b>]", 60, 0)
    write_mzml(tmp_path / f"{name}.mzML", run(*peaks, end=100))
    qpub_jax.quantify(tmp_path, table(*peaks), tmp_path / "out")
    page = visit(tmp_path / "out")
    assert page.locator("article svg").count() == 2
    assert name in page.inner_text("article h3")
    page.select_option("#status", "absent")
    assert peaks[1].sequence in page.inner_text("#name")
    assert "below" in page.inner_text("article")
