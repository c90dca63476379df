import pytest

from qpub_jax.errors import InputError
from tests.readers.tables import CLEAN, read


def titration(folder, text):
    return read(folder, {"a.csv": CLEAN, "t.csv": text}, {"substrate.titration": folder / "t.csv"}).titration


@pytest.mark.parametrize(
    "text",
    [
        "pmol,a,b\n0,1,2\n6.5,60,70\n10,99,101",
        "Standard curve\n\nAmount [pmol];1;2\n0;1;2\n6,5;60;70\n10;99;101",
        "amount,a,b\npmol,counts,counts\n0,1,2\n6.5,60,70\n10,99,101",
        "amount (pmol),a,b\n[-],[-],[-]\n0,1,2\n6.5,60,70\n10,99,101",
        "pmol,remark,a,b\n0,blank,1,2\n6.5,,60,70\n10,fresh,99,101",
        "a,b,pmol\n1,2,0\n60,70,6.5\n99,101,10",
        ",pmol,a,b,mean\n1,0,1,2,1.5\n2,6.5,60,70,65\n3,10,99,101,100\n4,20,NA,NA,NA",
    ],
)
def test_saved_forms_give_the_same_titration(tmp_path, text):
    found = titration(tmp_path, text)
    assert (found.unit, found.amounts.tolist()) == ("pmol", [0, 6.5, 10])
    assert found.signals.tolist() == [[1, 2], [60, 70], [99, 101]]


@pytest.mark.parametrize(
    "text",
    [
        "0,100\n5,600\n10,990",
        "pmol,a\nnone,100\n5,600\n10,990",
        "pmol,a\n0,100\n5,600\n,990",
        "pmol,a\n0,100\n5,600\n10,high",
        "pmol,a\n0,100\n5,600\n#DIV/0!,990",
        "pmol,a\n-5,100\n5,600",
        "pmol,a\n5,100\n5,600",
        "pmol,a\n0,600\n5,100",
    ],
)
def test_an_unusable_titration_is_refused_by_name(tmp_path, text):
    with pytest.raises(InputError, match=r"t\.csv"):
        titration(tmp_path, text)


@pytest.mark.parametrize("first", ["O,1,2", "blank,12,13", "(0),(1),(2)", "0.5 pmol,NA,NA", "l0,x,y"])
def test_an_unreadable_amount_in_the_first_row_is_refused(tmp_path, first):
    with pytest.raises(InputError, match="row 2, column 'pmol'"):
        titration(tmp_path, f"pmol,a,b\n{first}\n5,60,70\n10,99,101\n20,200,210")
