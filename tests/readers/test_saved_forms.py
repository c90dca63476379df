"""Files as people save them give the clean result, or a message."""

import contextlib
import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qpub_jax.errors import InputError
from qpub_jax.readers.assembly import peptides, substrate
from qpub_jax.readers.tables import files
from tests.readers.tables import CLEAN, SUBSTRATE, assert_is_clean, read

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def lines(*rows):
    return "\n".join(rows)


SAME = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252": f"Müller's digest\n{CLEAN}".encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": GERMAN,
    "decimal commas and thousands": GERMAN.replace("9000", "9.000").replace("3000", "3.000"),
    "R's write.csv2": GERMAN.replace("0,5;2", "0.5;2"),
    "quoted thousands": CLEAN.replace("1200.25", '"1,200.25"'),
    "Excel's sep line": f"sep=;\n{GERMAN}",
    "spaces for delimiters": CLEAN.replace(",", "   "),
    "case and padding": CLEAN.lower().replace(",", " , ").replace("sequence", "Peptide Sequence"),
    "empty rows and columns": lines("", ",,,,,", *(f",{row},\n" for row in [HEADER, *ROWS])),
    "title and footer": f"Digest 3, 2024\nby A. B.\n\n{CLEAN}\nExported today\n",
    "row of totals": f"{CLEAN}Total,1,2,3",
    "row of units": lines(HEADER, ",[a.u.],[a.u.],[a.u.]", *ROWS),
    "full-width digits": CLEAN.replace("5", "\uff15"),
    "repeated header": lines(HEADER, *ROWS[:2], HEADER, *ROWS[2:]),
    "units": lines("sequence,0,30 min,2h", *ROWS),
    "qiSPI's prefixes": lines("pepSeq,tp_0,tp_0.5,tp_2", *ROWS),
    "R's prefixes": lines("sequence,X0,X0.5,X2", *ROWS),
    "unnamed sequences": lines(",0,0.5,2", *ROWS),
    "R's row names": lines(HEADER, *(f"{i},{row}" for i, row in enumerate(ROWS, 1))),
    "pandas' index": lines(f",{HEADER}", *(f"{i},{row}" for i, row in enumerate(ROWS))),
    "a column of remarks": lines(f"{HEADER},remark", *(f"{row},fine" for row in ROWS)),
    "substrate last": lines(HEADER, *ROWS[1:], ROWS[0]),
    "times in any order": lines(
        *(",".join(np.array(row.split(","))[[0, 3, 1, 2]]) for row in [HEADER, *ROWS])
    ),
    "modified and flanked": CLEAN.replace("\nMKAIWN,", "\n-.M[+16.0]KAIWN.R,"),
    "transposed": lines(
        *map(",".join, zip(*csv.reader(CLEAN.replace("sequence", "Time").split()), strict=True))
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_a_saved_form_gives_the_clean_result(tmp_path, form):
    assert_is_clean(read(tmp_path, SAME[form]))


REFUSED = {
    "row 3, column '0.5': found 'high'": CLEAN.replace("1200.25", "high"),
    "row 3, column '0.5': found 'inf'": CLEAN.replace("1200.25", "inf"),
    "row 3, column '0.5': found '1e999'": CLEAN.replace("1200.25", "1e999"),
    "row 3: found 5 cells": CLEAN.replace("1200.25", "1200,25"),
    "row 5: found 3 cells": CLEAN.removesuffix(",8.5\n"),
    "Set data.decimal": f"sequence;0;1\n{SUBSTRATE};9.000;5.000\nMKAIWN;0;1.200",
    "Use one mark throughout": GERMAN.replace("8,5", "8.5"),
    "has no unit": CLEAN.replace("0.5,2", "30 min,2"),
    "is not a time": CLEAN.replace("0.5,2", "0.5,2 weeks"),
    "'start' is not a time": CLEAN.replace("sequence,0", "sequence,start"),
    "appears twice": CLEAN.replace("0.5,2", "2,2.0"),
    "is not a peptide's sequence": CLEAN.replace("YPEGMK", "peak 7"),
    "'YPEGMK oxidised' is not": CLEAN.replace("YPEGMK", "YPEGMK oxidised"),
    "no row that looks like the intact substrate": lines(HEADER, *ROWS[1:]),
    "no header of a known layout": lines(*ROWS),
    "no rows of data": HEADER,
    "is empty": "\n",
    "never closed": CLEAN.replace("RQDYPEG,", '"RQDYPEG,'),
    "not a text file": bytes(range(256)),
    "not a readable workbook": b"PK\x03\x04 and no more",
    "Save it as .xlsx": b"\xd0\xcf\x11\xe0",
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_unclear_table_is_refused_with_its_cause(tmp_path, message):
    with pytest.raises(InputError, match=r"digest\.csv") as caught:
        read(tmp_path, REFUSED[message])
    assert message in str(caught.value)


@pytest.mark.parametrize(("decimal", "value"), [("comma", 1200), ("point", 1.2)])
def test_the_decimal_setting_settles_an_ambiguous_table(tmp_path, decimal, value):
    digest = read(tmp_path, REFUSED["Set data.decimal"], {"data.decimal": decimal})
    assert digest.kinetics[0].signals[0, 1] == value


@pytest.mark.parametrize(
    ("module", "limit"),
    [(files, "MAX_TABLE_BYTES"), (peptides, "MAX_PRODUCTS"), (substrate, "MAX_SUBSTRATE_LENGTH")],
)
def test_input_above_a_limit_is_refused(tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(InputError, match="above the limit"):
        read(tmp_path, CLEAN)


@seeded
@given(
    values=st.lists(st.none() | st.floats(0, 1e30), min_size=2, max_size=2),
    delimiter=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL]),
)
def test_any_number_survives_any_dialect_exactly(
    tmp_path_factory, values, delimiter, mark, encoding, quoting
):
    text = io.StringIO()
    rows = [["sequence", 0, 0.5, 2], [SUBSTRATE, 9.5, 5, 1], ["MKAIWN", *values, 0.1 + 0.2]]
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting)
    writer.writerows(["" if cell is None else str(cell).replace(".", mark) for cell in row] for row in rows)
    digest = read(tmp_path_factory.getbasetemp(), text.getvalue().encode(encoding))
    np.testing.assert_array_equal(digest.kinetics[0].signals[0], np.array([*values, 0.1 + 0.2], float))


@seeded
@given(
    st.sampled_from([CLEAN, GERMAN, SAME["transposed"]]),
    st.lists(
        st.tuples(st.integers(0, 110), st.integers(0, 9), st.text(',;\n" .-e0A#(é', max_size=3)), max_size=4
    ),
)
def test_a_damaged_table_gives_a_sound_digest_or_a_message(tmp_path_factory, text, edits):
    for place, removed, inserted in edits:
        text = text[:place] + inserted + text[place + removed :]
    with contextlib.suppress(InputError):
        digest = read(tmp_path_factory.getbasetemp(), text)
        for kinetic in digest.kinetics:
            assert kinetic.signals.shape == (len(digest.products), len(kinetic.times))
            assert kinetic.times[0] == 0 and (np.diff(kinetic.times) > 0).all()
