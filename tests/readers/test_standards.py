import pytest

from qpub_jax.errors import InputError
from tests.readers.tables import CLEAN, noted, read

LINE = "{},a\n0,1\n5,60\n10,99"


def titrated(folder, substrate, product, unit):
    files = {"a.csv": CLEAN, "s.csv": LINE.format(substrate), "p.csv": LINE.format(product)}
    paths = {"substrate.titration": folder / "s.csv", "products.MKAIWN.titration": folder / "p.csv"}
    return read(folder, files, {**paths, "substrate.unit": unit})


@pytest.mark.parametrize(
    ("substrate", "product", "unit", "largest"),
    [
        ("pmol", "pmol", "nmol", (0.01, 0.01)),
        ("pmol", "fmol", None, (10, 0.01)),
        ("pmol", "amount", "nmol", (0.01, 0.01)),
        ("pmol", "fmol", "units", (10, 0.01)),
        ("amount", "fmol", "pmol", (10, 0.01)),
        ("conc (\u00b5M)", "mM", "nM", (1e4, 1e7)),
        ("amount (fmol/ul)", "amount (pmol/\u03bcL)", None, (10, 1e4)),
    ],
)
def test_titrations_come_out_in_one_unit(substrate, product, unit, largest, tmp_path):
    digest = titrated(tmp_path, substrate, product, unit)
    both = digest.titration, digest.product_titrations["MKAIWN"]
    assert [each.amounts.max() for each in both] == pytest.approx(largest)
    assert both[0].unit == both[1].unit == (unit or both[0].unit)


@pytest.mark.parametrize("units", [("uM", "uM", "pmol"), ("pmol", "ng", None)])
def test_units_of_different_kinds_are_refused(units, tmp_path):
    with pytest.raises(InputError, match="Use one unit"):
        titrated(tmp_path, *units)


def test_a_titration_named_after_a_product_is_not_the_substrates(tmp_path):
    files = {"a.csv": CLEAN, "mkaiwn_titration.csv": LINE.format("fmol")}
    alone = read(tmp_path, files)
    assert (alone.titration, noted(alone, "ignored")) == (None, ["mkaiwn_titration.csv"])
    assert read(tmp_path, files | {"titration.csv": LINE.format("pmol")}).titration.unit == "pmol"


def test_a_products_titration_is_read_without_the_substrates(tmp_path):
    settings = {"products.MKAIWN.titration": tmp_path / "p.csv", "substrate.unit": "pmol"}
    digest = read(tmp_path, {"a.csv": CLEAN, "p.csv": LINE.format("fmol")}, settings)
    assert digest.titration is None
    assert digest.product_titrations["MKAIWN"].amounts.max() == pytest.approx(0.01)
